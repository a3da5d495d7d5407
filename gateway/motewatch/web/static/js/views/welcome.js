// What a site without motes shows.

import { byId, h, render } from "../dom.js";
import { state } from "../store.js";

const step = (title, text, command) =>
  h(
    "li",
    { class: "stack" },
    h("strong", {}, title),
    h("p", { class: "soft" }, text),
    command && h("pre", {}, command),
  );

const firstSteps = () => [
  h("h2", {}, "Add your first mote"),
  h(
    "p",
    { class: "soft" },
    "The gateway is running and waits for motes. Each appears here as soon as it is enrolled.",
  ),
  h(
    "ol",
    { class: "steps" },
    step("Plug in an ESP32", "Connect it by USB to the machine that holds the site's folder."),
    step(
      "Flash it",
      [
        "Run this in the site's folder. For a board without MicroPython, add ",
        h("code", {}, "--micropython FILE"),
        ".",
      ],
      "motewatch flash --name kitchen",
    ),
    step(
      "Flash a second one",
      "Two motes that hear each other make a link, and one of them starts to watch it.",
    ),
  ),
  h(
    "p",
    { class: "soft" },
    "No board at hand? ",
    h("code", {}, "motewatch demo"),
    " runs a simulated network. Any MQTT client can be a mote: ",
    h("code", {}, "motewatch enrol ID"),
    " prints its login.",
  ),
];

export function drawWelcome() {
  render(
    byId("welcome"),
    h("img", { src: "static/logo.svg", alt: "" }),
    state.about.demo ? h("h2", {}, "The simulated motes are starting…") : firstSteps(),
  );
}
