// Text in a scene. It is wrapped, and then made smaller, until all of it fits its box.

import { clamp, svg } from "../dom.js";

const LINE_HEIGHT = 1.2;
const SMALLEST = 12;
const ruler = new OffscreenCanvas(1, 1).getContext("2d");

/** How much larger than usual the user wants text, going by the browser's setting. */
const enlargement = () => clamp(parseFloat(getComputedStyle(document.documentElement).fontSize) / 16, 1, 2);

function wrap(pieces, width) {
  const lines = [""];
  for (const piece of pieces) {
    const fits = ruler.measureText((lines.at(-1) + piece).trimEnd()).width <= width;
    if (fits || !lines.at(-1)) lines[lines.length - 1] += piece;
    else lines.push(piece);
  }
  return lines;
}

function fit(text, width, height, largest) {
  const words = text.match(/\s*\S+\s*/g) ?? [];
  for (let size = largest; ; size *= 0.92) {
    ruler.font = `${size}px ${getComputedStyle(document.body).fontFamily}`;
    const isTooWide = (word) => ruler.measureText(word.trim()).width > width;
    // A word is broken only if that saves it from becoming much smaller.
    if (size > 0.6 * largest && words.some(isTooWide)) continue;
    const lines = wrap(words.flatMap((word) => (isTooWide(word) ? [...word] : word)), width);
    if (lines.length * size * LINE_HEIGHT <= height || size < SMALLEST) return { size, lines };
  }
}

export class Label {
  #box;
  #text = "";

  /** The box has its middle at `y`. `anchor` says whether `x` is its start, middle or end. */
  constructor({ x = 0, y, width, height, size = 28, anchor = "middle", style = "" }, text = "") {
    this.#box = { x, y, width, height, size };
    this.element = svg("text", { class: style });
    this.element.style.textAnchor = anchor;
    this.set(text);
  }

  set(text) {
    if (text === this.#text) return;
    this.#text = text;
    const { x, y, width, height } = this.#box;
    const { size, lines } = fit(text, width, height, this.#box.size * enlargement());
    const at = (i) => y + (i - (lines.length - 1) / 2) * size * LINE_HEIGHT;
    this.element.style.fontSize = `${size}px`;
    // The space at a line's end stays in the text, but would push the line aside if it were drawn.
    const spans = (line, i) => [
      svg("tspan", { x, y: at(i) }, line.trimEnd()),
      svg("tspan", { display: "none" }, line.slice(line.trimEnd().length)),
    ];
    this.element.replaceChildren(...lines.flatMap(spans));
  }
}
