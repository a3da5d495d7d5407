// A mote's name as a heading that can be edited.

import { byId, h } from "../dom.js";
import { iconButton } from "../parts.js";
import { change, nameOf, redraw } from "../store.js";

const MAX_NAME_LENGTH = 100;
let editing = null;

function edit(mote) {
  editing = mote?.id;
  redraw();
  if (!mote) return;
  byId("new-name").value = mote.name ?? "";
  byId("new-name").select();
}

async function save(event, id) {
  event.preventDefault();
  if (await change("PUT", `motes/${id}/name`, { name: byId("new-name").value })) edit(null);
}

export function editableName(mote) {
  if (editing !== mote.id)
    return [h("h2", { class: "grow" }, nameOf(mote.id)), iconButton("edit", "Rename", () => edit(mote))];
  return h(
    "form",
    { class: "row grow", onsubmit: (event) => save(event, mote.id) },
    h("input", {
      id: "new-name",
      class: "grow",
      maxlength: MAX_NAME_LENGTH,
      placeholder: mote.id,
      "aria-label": "Name",
      autocomplete: "off",
      onkeydown: (event) => void (event.key === "Escape" && edit(null)),
    }),
    h("button", { class: "primary" }, "Save"),
  );
}

addEventListener("hashchange", () => (editing = null));
