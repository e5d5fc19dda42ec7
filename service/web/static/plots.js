// The drawings. Each is SVG that stretches to its place, and takes its colours from the style sheet.

import { html, svg } from "./dom.js";
import { levelsOf, unbrokenRuns } from "./envelopes.js";
import { duration, figure } from "./words.js";

const HEIGHT = 100;
const SPECTRUM_RANGE_DB = 50;
const HEAD =
  "M0-100a100 100 0 1 0 .01 0M-14-99L0-116 14-99M-98-20c-15-6-15 46 0 40M98-20c15-6 15 46 0 40";

/** A signal over time, drawn from its envelope. */
export class Trace {
  #path = svg("path");

  constructor(kind) {
    this.element = stretched(`trace ${kind}`, 1, this.#path);
  }

  /** Draw it so that it just fills the height. */
  drawWhole(envelope) {
    const { low, high } = levelsOf(envelope);
    this.draw(envelope, (low + high) / 2, high - low);
  }

  /** Draw it with the value `middle` at half the height, which itself stands for `range`. */
  draw({ min, max }, middle, range) {
    const point = (values, index) =>
      `${index} ${(HEIGHT * (0.5 - (values[index] - middle) / (range || 1))).toFixed(1)}`;
    const outlines = unbrokenRuns({ min }).map((run) => {
      const upper = run.map((index) => point(max, index));
      const lower = run.map((index) => point(min, index)).reverse();
      return `M${upper.join(" ")} ${lower.join(" ")}Z`;
    });
    this.element.setAttribute("viewBox", `0 0 ${Math.max(min.length - 1, 1)} ${HEIGHT}`);
    this.#path.setAttribute("d", outlines.join(""));
  }
}

/** Power by frequency, from equal bands in decibels. */
export function spectrum(decibels, sampleRate) {
  const [top, last] = [Math.max(...decibels), decibels.length - 1];
  const depths = decibels.map((level) => HEIGHT * Math.min((top - level) / SPECTRUM_RANGE_DB, 1));
  const line = depths.map((depth, band) => `${band} ${depth.toFixed(1)}`).join(" ");
  const highest = sampleRate ? `${figure(sampleRate / 2)} Hz` : "0.5";
  return html(
    "div",
    { class: "spectrum", role: "img", "aria-label": `Spectrum from 0 to ${highest}` },
    stretched(
      "",
      last,
      svg("path", { class: "under", d: `M0 ${HEIGHT} ${line} ${last} ${HEIGHT}Z` }),
      svg("path", { d: `M${line}` }),
    ),
    html("span", {}, "0"),
    html("span", {}, highest),
  );
}

/** The head from above with the nose up, around the `image` that the server drew. */
export function scalpMap(image, sensors, description) {
  const dots = sensors
    .map(([x, y]) => `M${Math.round(100 * x)} ${Math.round(-100 * y)}h0`)
    .join("");
  return svg(
    "svg",
    { class: "scalp", viewBox: "-114 -120 228 224", role: "img", "aria-label": description },
    svg("image", { x: -100, y: -100, width: 200, height: 200, href: image }),
    svg("path", { class: "outline", d: HEAD }),
    svg("path", { class: "sensors", d: dots, "stroke-width": sensors.length <= 40 ? 5 : 2.5 }),
  );
}

/** A bar for each named channel, to the right for a positive weight and to the left for a negative. */
export function weightBars(weights) {
  return html(
    "dl",
    { class: "weights" },
    weights.flatMap(({ channel, weight }) => [
      html("dt", { title: channel }, channel),
      html(
        "dd",
        {},
        stretched(
          weight < 0 ? "negative" : "positive",
          2,
          svg("rect", { x: 1 + Math.min(weight, 0), width: Math.abs(weight), height: HEIGHT }),
        ),
        html("span", { class: "unseen" }, figure(weight, 2)),
      ),
    ]),
  );
}

function stretched(kind, width, ...marks) {
  const viewBox = `0 0 ${width} ${HEIGHT}`;
  return svg(
    "svg",
    { class: kind, viewBox, preserveAspectRatio: "none", "aria-hidden": "true" },
    marks,
  );
}

/** A source's power over time and frequency, from the picture and the ranges in the findings. */
export function spectrogram({ image, seconds: [start, stop], highest_frequency: top }, number) {
  const when = start ? `From ${duration(start)} to` : "The first";
  return html(
    "figure",
    { class: "spectrogram" },
    html("img", { src: image, alt: `Spectrogram of component ${number}` }),
    html("figcaption", {}, `${when} ${duration(stop)}, up to ${figure(top / 1000)} kHz`),
  );
}
