// A place in a view that shows what is going on, or what went wrong and how to go on.

import { Problem } from "./api.js";
import { announce, html, prose } from "./dom.js";

export class Status {
  #place;
  #viewSignal;
  #attempt = null;
  #meter = null;

  /** `viewSignal` aborts when the user leaves the view, and with it whatever is under way. */
  constructor(place, viewSignal) {
    this.#place = place;
    this.#viewSignal = viewSignal;
  }

  /**
   * Run `work(signal)` in place of any earlier work. If it fails, show why under `failure`, with a
   * button to try again unless that could not help.
   */
  async run(failure, work) {
    this.stop();
    this.#attempt = new AbortController();
    const signal = AbortSignal.any([this.#viewSignal, this.#attempt.signal]);
    try {
      await work(signal);
      if (!signal.aborted && this.#meter) this.#show();
    } catch (error) {
      if (signal.aborted) return;
      const retry = error.mayPass && (() => this.run(failure, work));
      this.fail(failure, error, retry);
      if (!(error instanceof Problem)) reportError(error);
    }
  }

  /** Abort the work, and show nothing. */
  stop() {
    this.#attempt?.abort();
    this.#show();
  }

  /** Show a bar. Without a `fraction` it only shows life. Cancel calls `cancel`, or else `stop`. */
  progress(text, fraction = null, cancel = () => this.stop()) {
    if (!this.#meter) {
      const meter = { label: html("p"), bar: html("progress", { "aria-label": "Progress" }) };
      const button = html("button", { type: "button", onclick: () => meter.cancel() }, "Cancel");
      this.#show(html("div", { class: "card progress" }, meter.label, meter.bar, button));
      this.#meter = meter;
      this.#place.scrollIntoView({ block: "nearest" });
      announce(text);
    }
    this.#meter.cancel = cancel;
    this.#meter.label.textContent = text;
    if (fraction === null) this.#meter.bar.removeAttribute("value");
    else this.#meter.bar.value = fraction;
  }

  fail(title, { message, code }, retry) {
    this.#show(
      html(
        "div",
        { class: "problem bad", role: "alert" },
        html("h2", {}, title, " ", code && html("code", {}, code)),
        html("p", {}, prose(message)),
        retry && html("button", { type: "button", onclick: retry }, "Try again"),
      ),
    );
    this.#place.scrollIntoView({ block: "nearest" });
  }

  #show(...content) {
    // The focus would otherwise fall back to the top of the page with the button that held it.
    if (this.#place.contains(document.activeElement)) {
      this.#place.tabIndex = -1;
      this.#place.focus({ preventScroll: true });
    }
    this.#meter = null;
    this.#place.replaceChildren(...content);
  }
}

/** Resolve after a pause. */
export function pause(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}
