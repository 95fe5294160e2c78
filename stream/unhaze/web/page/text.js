// Putting words on the page, always as text and never as markup.

const TOAST_MS = 5000;

const toast = document.getElementById("toast");
let toastTimer;

/** Rewriting unchanged text would make a screen reader say it again. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** Returns the element that holds `literal`: a file name or a command. */
export function tell(message, literal = "") {
  const code = withText("code", literal);
  toast.replaceChildren(message, literal && code);
  toast.className = "shown";
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => toast.classList.remove("shown"), TOAST_MS);
  return code;
}

/** Adds a button to what has just been told. */
export function offer(words, act) {
  toast.append(Object.assign(withText("button", words), { onclick: act }));
}

export function dismisser(act) {
  return Object.assign(withText("button", "×"), { className: "dismiss", ariaLabel: "Dismiss", title: "Dismiss", onclick: act });
}

export function complain(error) {
  tell(error.message);
  toast.classList.add("failure");
  toast.append(dismisser(() => toast.classList.remove("shown")));
}

export function withText(tag, textContent) {
  return Object.assign(document.createElement(tag), { textContent });
}

export function clock(seconds) {
  const digits = new Date(1000 * seconds).toISOString();
  return digits.slice(seconds < 3600 ? 14 : 11, 19).replace(/^0/, "");
}
