// Playing a job's sound. It is fetched first, because an audio element cannot send the API key.

import { Problem, jobPath, requestFile } from "./api.js";
import { html } from "./dom.js";
import { Status } from "./status.js";

const FAILURE = "It could not be played";
const UNPLAYABLE =
  "This browser cannot play sound of this rate or with so many channels. Download it instead.";

export class Player {
  #audio = html("audio", { controls: true, hidden: true });
  #id;
  #status;
  #cleanedButton;
  /** The button whose sound is loaded, or is being fetched. */
  #current = null;

  /** Put the controls in `place`. `removed()` gives the components that are ticked. */
  constructor(place, id, removed, viewSignal) {
    const statusPlace = html("div");
    this.#id = id;
    this.#status = new Status(statusPlace, viewSignal);
    this.#cleanedButton = this.#button("Cleaned", "Play the cleaned sound", "cleaned", () => ({
      exclude: removed(),
    }));
    const input = this.#button("Input", "Play the input", "cleaned", () => ({ exclude: "" }));
    place.replaceChildren(input, this.#cleanedButton, this.#audio, statusPlace);
    place.hidden = false;
    this.#audio.onplay = this.#audio.onpause = () =>
      this.#current?.setAttribute("aria-pressed", !this.#audio.paused);
    viewSignal.addEventListener("abort", () => this.#unload());
  }

  sourceButton(number) {
    const button = this.#button("Play", `Play component ${number}`, "sources", () => ({
      component: number,
    }));
    button.classList.add("link");
    return button;
  }

  /** To be called when the choice changes, which makes the cleaned sound out of date. */
  stopCleaned() {
    if (this.#current !== this.#cleanedButton) return;
    this.#status.stop();
    this.#unload();
  }

  #button(text, label, part, query) {
    const onclick = () =>
      this.#status.run(FAILURE, (signal) => this.#toggle(button, part, query(), signal));
    const button = html(
      "button",
      { type: "button", class: "play", "aria-label": label, "aria-pressed": "false", onclick },
      text,
    );
    return button;
  }

  async #toggle(button, part, query, signal) {
    if (button !== this.#current || !this.#audio.hasAttribute("src")) {
      this.#unload();
      this.#current = button;
      this.#status.progress("Fetching the sound");
      const file = await requestFile(jobPath(this.#id, part), {
        query: { ...query, format: "wav" },
        signal,
      });
      Object.assign(this.#audio, {
        src: URL.createObjectURL(file),
        hidden: false,
        ariaLabel: button.ariaLabel,
      });
    }
    if (!this.#audio.paused) return this.#audio.pause();
    await this.#audio.play().catch((error) => {
      // Any other refusal leaves the sound loaded, for the audio element's own button to start.
      if (error.name === "NotSupportedError") throw new Problem({ detail: UNPLAYABLE });
    });
  }

  #unload() {
    this.#current?.setAttribute("aria-pressed", false);
    this.#current = null;
    URL.revokeObjectURL(this.#audio.src);
    this.#audio.removeAttribute("src");
    this.#audio.load();
    this.#audio.hidden = true;
  }
}
