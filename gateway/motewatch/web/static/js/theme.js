// Light or dark: the system's choice until the user makes one.

const STORAGE_KEY = "motewatch-theme";
const systemDark = matchMedia("(prefers-color-scheme: dark)");
const systemTheme = () => (systemDark.matches ? "dark" : "light");

function apply() {
  document.documentElement.dataset.theme = localStorage.getItem(STORAGE_KEY) ?? systemTheme();
  dispatchEvent(new Event("themechange"));
}

export function toggleTheme() {
  const next = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
  if (next === systemTheme()) localStorage.removeItem(STORAGE_KEY);
  else localStorage.setItem(STORAGE_KEY, next);
  apply();
}

/** The style sheet's colours, for what is drawn on a canvas. */
export function palette() {
  const probe = document.body.appendChild(document.createElement("span"));
  const names = ["surface", "text", "soft", "faint", "accent", "backbone", "good", "warn", "bad"];
  const colours = names.map((name) => {
    probe.style.color = `var(--${name})`;
    return [name, getComputedStyle(probe).color];
  });
  probe.remove();
  return Object.fromEntries(colours);
}

systemDark.addEventListener("change", apply);
apply();
