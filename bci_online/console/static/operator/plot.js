// What the charts share: a size in pixels, scales, and labelled axes.

import { onChange, svg } from "../dom.js";

/** Returns a function that takes data. `draw(box, ...data)` gives the SVG's children, and is
 * called only when the data or the size have changed. */
export function chart(element, draw) {
  let data = null;
  let box = null;
  const render = onChange((...given) => element.replaceChildren(...draw(...given)));
  const update = () => data && box?.width && render(box, ...data);
  watchSize(element, (size) => {
    box = size;
    update();
  });
  return (...given) => {
    data = given;
    update();
  };
}

export function watchSize(element, tell) {
  new ResizeObserver(([{ contentRect }]) => {
    const rem = parseFloat(getComputedStyle(document.documentElement).fontSize);
    tell({ width: contentRect.width, height: contentRect.height, rem });
  }).observe(element.parentElement);
}

export const scale =
  ([from, to], [start, end]) =>
  (value) =>
    start + ((value - from) / (to - from)) * (end - start);

/** Round numbers from `low` to `high`, at most about `most` of them. */
export function ticks(low, high, most) {
  const power = 10 ** Math.floor(Math.log10((high - low) / most));
  const step = power * [1, 2, 5, 10].find((factor) => (high - low) / (factor * power) <= most);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Array.from({ length }, (_, i) => Number(((first + i) * step).toPrecision(10)));
}

export const line = (x1, y1, x2, y2, style) => svg("line", { x1, y1, x2, y2, class: style });
export const label = (x, y, text, style = "") => svg("text", { x, y, class: style }, text);
export const path = (points) =>
  `M${points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join("L")}`;
export const placeholder = (box, text) => [label(box.width / 2, box.height / 2, text, "empty")];

/** `marks` are [pixel, text] pairs. */
export function xAxis({ left, right, bottom }, rem, marks, title) {
  return [
    line(left, bottom, right, bottom, "axis"),
    ...marks.flatMap(([x, text]) => [
      line(x, bottom, x, bottom + 4, "axis"),
      label(x, bottom + 0.9 * rem, text.replace("-", "−")),
    ]),
    label((left + right) / 2, bottom + 2.1 * rem, title),
  ];
}

export function yAxis({ left, right, top, bottom }, rem, marks, title) {
  const heading = label(0, 0, title);
  heading.setAttribute("transform", `translate(${0.5 * rem} ${(top + bottom) / 2}) rotate(-90)`);
  return [
    ...marks.flatMap(([y, text]) => [
      line(left, y, right, y, "grid"),
      label(left - 6, y, text, "end"),
    ]),
    heading,
  ];
}
