// Builds elements. Text only ever enters the page as text, so a node's name cannot become markup.

export const byId = (id) => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

export const html = (tag, attributes = {}, ...children) =>
  filled(document.createElement(tag), attributes, children);

export const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export const path = (kind, d) => svg("path", { class: kind, d });

export const point = (x, y) => `${x.toFixed(1)} ${y.toFixed(1)}`;

/** Set an element's text. If it is the same, the browser has nothing to redraw. */
export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

const wholeNumbers = new Intl.NumberFormat("en");
export const whole = (number) => wholeNumbers.format(Math.round(number));

export const counted = (number, noun) => `${whole(number)} ${noun}${number === 1 ? "" : "s"}`;

export function shortened(name, most) {
  const letters = [...name];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : name;
}
