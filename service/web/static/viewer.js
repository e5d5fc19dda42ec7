// The channels before and after cleaning, over a stretch of time that the user moves and zooms.

import { jobPath, request } from "./api.js";
import { html } from "./dom.js";
import { levelsOf, withoutDrift } from "./envelopes.js";
import { Trace } from "./plots.js";
import { Status, pause } from "./status.js";
import { counted, duration, figure } from "./words.js";

const IS_NARROW = matchMedia("(max-width: 560px)").matches;
const FIRST_SECONDS = IS_NARROW ? 5 : 10;
const FIRST_SAMPLES = 100 * FIRST_SECONDS;
const FEWEST_SAMPLES = 32;
const MOST_POINTS = IS_NARROW ? 250 : 500;
/** Over all channels. With many of them each gets fewer points, so that a reply stays small. */
const MOST_POINTS_IN_ALL = 50_000;
/** Changes that come closer together than this, as from a dragged slider, make one request. */
const SETTLING_MILLISECONDS = 60;
const MOST_TICKS = IS_NARROW ? 4 : 6;
const MOST_BASELINE_PIECES = 25;

export class Viewer {
  #parts;
  #job;
  #status;
  #onPreview;
  #rows = null;
  #removed = [];
  #start = 0;
  #length;

  /** `onPreview` gets each reply that is drawn, since that also holds the sources. */
  constructor(parts, job, viewSignal, onPreview) {
    [this.#parts, this.#job, this.#onPreview] = [parts, job, onPreview];
    this.#status = new Status(parts.viewerStatus, viewSignal);
    this.#length = Math.round(this.#rate ? FIRST_SECONDS * this.#rate : FIRST_SAMPLES);
    parts.position.oninput = () =>
      this.#show(parts.position.valueAsNumber * this.#step, this.#length);
    parts.zoomIn.onclick = () => this.#show(this.#start + this.#length / 4, this.#length / 2);
    parts.zoomOut.onclick = () => this.#show(this.#start - this.#length / 2, this.#length * 2);
    parts.drift.hidden = !this.#highpass;
    parts.hideDrift.checked = this.#highpass > 0;
    parts.hideDrift.onchange = () => this.#show(this.#start, this.#length);
    parts.showBefore.onchange = ({ target }) =>
      parts.channels.classList.toggle("no-before", !target.checked);
    parts.showAfter.onchange = ({ target }) =>
      parts.channels.classList.toggle("no-after", !target.checked);
  }

  /** Draw the channels without these components. */
  remove(numbers) {
    this.#removed = numbers;
    this.#show(this.#start, this.#length);
  }

  get #rate() {
    return this.#job.result.sample_rate;
  }

  /** The cut-off with which the fit removed drift, in cycles a sample; or 0. */
  get #highpass() {
    return this.#job.result.diagnostics.preparation?.highpass_cycles_per_sample ?? 0;
  }

  /** How many samples an arrow key moves the slider. */
  get #step() {
    return Math.ceil(this.#length / 10);
  }

  #show(start, length) {
    const { samples } = this.#job.shape;
    const { position, span, zoomIn, zoomOut } = this.#parts;
    this.#length = Math.min(Math.max(Math.round(length), FEWEST_SAMPLES), samples);
    this.#start = Math.max(Math.min(Math.round(start), samples - this.#length), 0);
    position.max = Math.ceil((samples - this.#length) / this.#step);
    position.value = Math.ceil(this.#start / this.#step);
    position.disabled = this.#length === samples;
    position.ariaValueText = `From ${this.#rate ? duration(this.#start / this.#rate) : `sample ${this.#start}`}`;
    span.textContent = this.#rate
      ? duration(this.#length / this.#rate)
      : counted(this.#length, "sample");
    // A button that was truly disabled would lose the focus.
    zoomOut.ariaDisabled = this.#length === samples;
    zoomIn.ariaDisabled = this.#length <= FEWEST_SAMPLES;
    this.#status.run("The channels could not be drawn", (signal) => this.#load(signal));
  }

  async #load(signal) {
    this.#parts.channels.ariaBusy = true;
    await pause(SETTLING_MILLISECONDS);
    const points = Math.min(MOST_POINTS, Math.ceil(MOST_POINTS_IN_ALL / this.#job.shape.channels));
    const query = {
      exclude: this.#removed,
      start: this.#start,
      stop: this.#start + this.#length,
      points,
    };
    const preview = await request(jobPath(this.#job.id, "preview"), { query, signal });
    const pieces = Math.min(2 + Math.floor(this.#length * this.#highpass), MOST_BASELINE_PIECES);
    const shown = (envelope) =>
      this.#parts.hideDrift.checked ? withoutDrift(envelope, pieces) : envelope;
    this.#rows ??= this.#makeRows(preview.channels.map(({ name }) => name));
    preview.channels.forEach(({ before, after, unit }, index) =>
      this.#rows[index].draw(shown(before), shown(after), unit),
    );
    this.#parts.axis.replaceChildren(...ticks(query.start, query.stop, this.#rate));
    this.#onPreview({ ...preview, sources: preview.sources.map(shown) });
    this.#parts.channels.ariaBusy = false;
  }

  #makeRows(names) {
    this.#parts.workspace.style.setProperty(
      "--longest-name",
      Math.max(...names.map(({ length }) => length)),
    );
    return names.map((name) => new Row(this.#parts.channels, name));
  }
}

/** One channel, with its name and its scale. */
class Row {
  #before = new Trace("before");
  #after = new Trace("after");
  #scale = html("span", { class: "scale", title: "The height of this row" });

  constructor(list, name) {
    const label = html("span", { class: "name", title: name }, name);
    list.append(
      html(
        "div",
        { class: "channel" },
        label,
        this.#before.element,
        this.#after.element,
        this.#scale,
      ),
    );
  }

  draw(before, after, unit) {
    // The two share a scale, on which the usual signal fits the row and a rare peak may reach a
    // little way into the next.
    const levels = [levelsOf(before), levelsOf(after)];
    const reach = ({ low, high, median }) => Math.max(high - median, median - low);
    const range = Math.max(...levels.flatMap((each) => [1.6 * each.usual, 1.2 * reach(each)]));
    this.#before.draw(before, levels[0].median, range);
    this.#after.draw(after, levels[1].median, range);
    this.#scale.textContent = `${figure(range, 2)} ${unit?.replace(/^uV$/, "µV") ?? ""}`;
  }
}

/** Labels at round times between two samples; or at round samples, if there is no rate. */
function ticks(start, stop, rate) {
  const [first, last] = [start / (rate || 1), stop / (rate || 1)];
  const least = (last - first) / MOST_TICKS;
  const step = [1, 2, 5, 10]
    .map((factor) => factor * 10 ** Math.floor(Math.log10(least)))
    .find((size) => size >= least);
  const labels = [];
  for (let count = Math.ceil(first / step); count * step <= last; count++) {
    const label = html("span", {}, figure(count * step, 9) + (rate ? " s" : ""));
    label.style.left = `${(100 * (count * step - first)) / (last - first)}%`;
    labels.push(label);
  }
  return labels;
}
