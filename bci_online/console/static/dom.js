// Building and changing elements. Strings only ever become text, never markup.

export const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Writing the same value again would make the browser draw, and a screen reader speak, again.
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

export function setData(element, name, value) {
  if (element.dataset[name] !== String(value)) element.dataset[name] = value;
}

/** `draw`, skipped whenever its arguments are what they were last time. */
export function onChange(draw) {
  let last;
  return (...values) => {
    const key = JSON.stringify(values);
    if (key !== last) draw(...values);
    last = key;
  };
}

export const shorten = (text, most) => {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
};

export const figure = (value, digits = 2) => (value == null ? "–" : value.toFixed(digits));
export const percent = (value) => (value == null ? "–" : `${Math.round(100 * value)}%`);
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
export const sum = (counts) => Object.values(counts ?? {}).reduce((total, count) => total + count, 0);
export const clockTime = (unixS) => new Date(1000 * unixS).toLocaleTimeString([], { hourCycle: "h23" });
export const dateAndTime = (iso) =>
  new Date(iso).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });
