// Small helpers that every part of the page uses.

import { address, post } from "./server.js";
import { clock, withText } from "./text.js";

export const byId = (id) => document.getElementById(id);
export const ask = async (path, body) => (await post(path, body)).json();
export const fromTemplate = (id) => byId(id).content.firstElementChild.cloneNode(true);
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const within = (value, low, high) => Math.min(Math.max(value, low), high);

/** As in "0:07.3". */
export function tenths(seconds) {
  const count = Math.round(10 * seconds);
  return `${clock(Math.floor(count / 10))}.${count % 10}`;
}

export function icon(name) {
  const [svg, use] = ["svg", "use"].map((tag) => document.createElementNS("http://www.w3.org/2000/svg", tag));
  use.setAttribute("href", address(`icons.svg#${name}`));
  svg.append(use);
  return svg;
}

/** The first answer is the safe one, and Escape gives "". */
export function question(title, text, answers) {
  const dialog = byId("question");
  dialog.querySelector("h2").textContent = title;
  dialog.querySelector("p").textContent = text;
  const buttons = Object.entries(answers).map(([value, words]) =>
    Object.assign(withText("button", words), { onclick: () => dialog.close(value) }),
  );
  buttons[0].className = "primary";
  dialog.querySelector(".row").replaceChildren(...buttons.toReversed());
  dialog.returnValue = "";
  dialog.showModal();
  buttons[0].focus();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue)));
}

for (const button of document.querySelectorAll("[data-close]")) {
  button.addEventListener("click", () => button.closest("dialog").close());
}
