// The bar at the top: the grid, its options and clock, the theme, and who is signed in.

import { goTo } from "./address.js";
import { byId, html, keyedList, setText } from "./dom.js";
import { dateAndTime } from "./format.js";
import { forgetKey } from "./key.js";
import { onOff } from "./outcomes.js";
import { optionsOf } from "./snapshot.js";

const THEME_ITEM = "agc-theme";
const root = document.documentElement;

const showChoices = keyedList(
  byId("grid-choice"),
  (name) => name,
  (name) => html("option", { value: name }, name),
);

export function showGrids(grids, chosen) {
  const choice = byId("grid-choice");
  showChoices(grids.map(({ name }) => name));
  choice.parentElement.hidden = grids.length === 0;
  if (choice.value !== chosen) choice.value = chosen;
}

export function showUser({ name, role }) {
  document.body.dataset.role = role;
  byId("sign-out").hidden = name === null;
  setText(byId("sign-out"), `Sign out ${name} (${role})`);
}

export function showClock(snapshot) {
  if (!snapshot) {
    for (const id of ["options", "clock"]) setText(byId(id), "");
    document.title = "AGC dispatch";
    return;
  }
  const { method, counter_activation, line_limits } = optionsOf(snapshot);
  setText(
    byId("options"),
    `Method ${method} · counter-activation ${onOff(counter_activation)} · line limits: ${line_limits}`,
  );
  const manual = snapshot.grid.clock === "manual" ? "Manual clock " : "";
  setText(byId("clock"), `${manual}${dateAndTime(snapshot.now)} UTC`);
  document.title = `${snapshot.grid.name} · AGC dispatch`;
}

function switchTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  root.dataset.theme = (root.dataset.theme || system) === "dark" ? "light" : "dark";
  localStorage.setItem(THEME_ITEM, root.dataset.theme);
}

root.dataset.theme = localStorage.getItem(THEME_ITEM) ?? "";
byId("theme").addEventListener("click", switchTheme);
byId("grid-choice").addEventListener("change", ({ target }) => goTo(target.value));
byId("sign-out").addEventListener("click", () => {
  forgetKey();
  location.reload();
});
