// What makes the rest of the page less than the whole truth.

import { byId, h, render } from "../dom.js";
import { dateAndTime, sentence } from "../format.js";
import { icon } from "../icons.js";
import { state } from "../store.js";

const banner = (tone, text) => h("p", { class: `banner ${tone}` }, icon("alert"), h("span", {}, text));

function banners({ site, error }) {
  const age = site ? ` This is the site as of ${dateAndTime(site.summary.at)}.` : "";
  if (error) return banner("bad", `${sentence(error)} Trying again.${age}`);
  if (!site) return [];
  const { broker_connected, storage_ok, plan } = site.summary;
  return [
    !broker_connected &&
      banner(
        "bad",
        "The gateway has no connection to its broker, so no mote is heard. Run motewatch doctor.",
      ),
    !storage_ok &&
      banner("bad", "The gateway cannot write its database, so changes are not saved. Run motewatch doctor."),
    plan?.advice && banner("warn", sentence(plan.advice)),
  ];
}

export const drawBanners = () => render(byId("banners"), banners(state));
