// The components as cards, each with a box to tick for its removal.

import { html, linkButton } from "./dom.js";
import { Trace, scalpMap, spectrogram, spectrum, weightBars } from "./plots.js";
import { capitalised, joined, percent } from "./words.js";

export class Cards {
  #cards;

  /**
   * `components` have their figures from the diagnostics, their findings and their `number`.
   * `choose` is called with the numbers to remove whenever the user changes them.
   */
  constructor(list, components, sensors, sampleRate, choose) {
    const numbersWhere = (test) => components.filter(test).map(({ number }) => number);
    const onTick = () => choose(numbersWhere(({ number }) => this.#cards[number].box.checked));
    this.#cards = components.map((component) => {
      const isOfGroup = (other) => other.group != null && other.group === component.group;
      const companions = numbersWhere((other) => other !== component && isOfGroup(other));
      const onKeep = () =>
        choose(numbersWhere((other) => other !== component && !isOfGroup(other)));
      return card(component, { companions, sensors, sampleRate, onTick, onKeep });
    });
    const artefactsFirst = [
      ...numbersWhere((each) => each.is_artefact),
      ...numbersWhere((each) => !each.is_artefact),
    ];
    list.replaceChildren(...artefactsFirst.map((number) => this.#cards[number].element));
  }

  tick(removed) {
    this.#cards.forEach(({ box }, number) => (box.checked = removed.includes(number)));
  }

  /** Draw each source's envelope over the stretch that the viewer shows. */
  drawTraces(sources) {
    this.#cards.forEach(({ trace }, number) => trace.drawWhole(sources[number]));
  }

  /** Give each card the button that `buttonFor(number)` makes. */
  addButtons(buttonFor) {
    this.#cards.forEach(({ buttons }, number) => buttons.prepend(buttonFor(number)));
  }
}

function card(component, { companions, sensors, sampleRate, onTick, onKeep }) {
  const { number, grade, label_name: label } = component;
  const trace = new Trace("source");
  const box = html("input", {
    type: "checkbox",
    "aria-label": `Remove component ${number}${label ? `, ${label}` : ""}`,
    "aria-describedby": `grade-${number} evidence-${number}`,
    onchange: onTick,
  });
  const badge = html("span", { class: `badge ${grade.tone}`, id: `grade-${number}` }, grade.label);
  const keep = companions.length ? "Keep only this group" : "Keep only this";
  const buttons = html(
    "div",
    { class: "actions" },
    linkButton(keep, onKeep, `${keep}: component ${number}`),
  );
  const element = html(
    "li",
    { class: "card component" },
    html("header", {}, html("label", {}, box, headingOf(component)), badge),
    placeOf(component, sensors),
    evidenceOf(component, companions),
    component.spectrogram
      ? spectrogram(component.spectrogram, number)
      : html("div", { class: "plots" }, trace.element, spectrum(component.spectrum, sampleRate)),
    html("footer", {}, html("p", { class: "faint" }, figuresOf(component)), buttons),
  );
  return { element, box, trace, buttons };
}

function headingOf({ number, label_name: label, label_confidence: confidence }) {
  if (!label) return html("h3", {}, `Component ${number}`);
  const rest = `component\u00a0${number} · confidence\u00a0${confidence.toFixed(2)}`;
  return html("h3", {}, `${capitalised(label)} `, html("span", { class: "faint" }, rest));
}

function evidenceOf({ number, label_reason: reason }, companions) {
  const group = companions.length > 0 && html("b", {}, ` One source with ${joined(companions)}.`);
  return html("p", { class: "evidence", id: `evidence-${number}` }, reason, group);
}

/** Where the component shows. A method whose mixing is no matrix has neither map nor weights. */
function placeOf({ scalp_map: image, weights }, sensors) {
  if (!weights.length) return null;
  const description = `Scalp map. The largest weight is at ${weights[0].channel}.`;
  return image ? scalpMap(image, sensors, description) : weightBars(weights);
}

function figuresOf({ explained_variance: share, reproducibility }) {
  return [
    share != null && `${capitalised(percent(share))} of variance`,
    reproducibility != null && `reproducibility ${reproducibility.toFixed(2)}`,
  ]
    .filter(Boolean)
    .join(" · ");
}
