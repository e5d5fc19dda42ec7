// The last view: a job's verdict, the choice of what to remove, and the cleaned file.

import { jobPath, request, requestFile, urlOf } from "./api.js";
import { Cards } from "./cards.js";
import { commandBox, downloadCommand, submitCommand } from "./curl.js";
import { announce, html, prose, setTitle, showView, warningItem } from "./dom.js";
import { currentKey } from "./key.js";
import { Player } from "./player.js";
import { Status } from "./status.js";
import { Viewer } from "./viewer.js";
import { aboutJob, bytes, counted, jobName, joined } from "./words.js";

/** How long the browser is given to start saving a file before its memory is let go. */
const SAVING_MILLISECONDS = 60_000;

/** Show a job that has succeeded, with its `findings`. The other arguments are `showJob`'s. */
export function showResult(job, findings, exclude, upload, viewSignal) {
  const parts = showView("result");
  const status = new Status(parts.status, viewSignal);
  const showCommand = commandBox(parts.command);
  const components = job.result.diagnostics.components.map((figures, number) => ({
    ...figures,
    ...findings.components[number],
    number,
  }));
  const numbers = components.map(({ number }) => number);
  const artefacts = numbers.filter((number) => components[number].is_artefact);
  let removed =
    exclude === null
      ? artefacts
      : numbers.filter((number) => exclude.split(",").includes(`${number}`));
  let [ownFormat, player] = [null, null];

  const cards = new Cards(
    parts.cards,
    components,
    findings.sensors,
    job.result.sample_rate,
    choose,
  );
  const viewer = new Viewer(parts, job, viewSignal, (preview) => {
    cards.drawTraces(preview.sources);
    if (ownFormat === null) offerFormat(preview.nearest_format);
  });
  const cleanedQuery = () => ({
    exclude: removed,
    ...(parts.format.value && { format: parts.format.value }),
  });

  function choose(chosen) {
    removed = chosen;
    history.replaceState(null, "", `#job=${job.id}&exclude=${removed}`);
    showChoice();
  }

  function showChoice() {
    cards.tick(removed);
    viewer.remove(removed);
    player?.stopCleaned();
    parts.choice.replaceChildren(...choiceInWords(components, removed));
    showCommands();
  }

  function showCommands() {
    const submit = upload ? `${submitCommand(upload)}\n\n` : "";
    showCommand(submit + downloadCommand(job.id, cleanedQuery()));
  }

  function offerFormat(format) {
    ownFormat = format;
    parts.format.value = format;
    if (!parts.format.value) parts.format.add(new Option(format, format, true, true));
    showCommands();
    if (format !== "wav" && !components[0].spectrogram) return;
    player = new Player(parts.sound, job.id, () => removed, viewSignal);
    cards.addButtons((number) => player.sourceButton(number));
  }

  const save = (part, options) =>
    status.run("It could not be downloaded", async (signal) => {
      status.progress("Making the file");
      const onDownload = ({ loaded }) => status.progress(`Received ${bytes(loaded)}`);
      saveFile(await requestFile(jobPath(job.id, part), { ...options, signal, onDownload }));
    });

  setTitle(parts.name, jobName(job));
  parts.about.textContent = aboutJob(job);
  parts.change.hidden = !upload;
  parts.report.href = urlOf(jobPath(job.id, "report"));
  parts.report.onclick = (event) => {
    if (!currentKey()) return;
    event.preventDefault(); // A link cannot carry the key.
    save("report", { name: `${jobName(job)} report.html` });
  };
  parts.format.selectedIndex = -1;
  parts.format.onchange = showCommands;
  parts.download.onclick = () => save("cleaned", { query: cleanedQuery() });
  parts.tickArtefacts.hidden = !artefacts.length;
  parts.tickArtefacts.onclick = () => choose(artefacts);
  parts.toDownload.onclick = () => parts.download.focus();
  parts.tickNone.onclick = () => choose([]);
  showVerdict(parts, findings);
  offerRefit(parts, job, findings.warnings.find(({ method }) => method)?.method, viewSignal);
  showChoice();
  parts.name.focus({ preventScroll: true });
  announce(findings.verdict.headline);
}

function showVerdict(parts, { verdict, warnings, preparation }) {
  parts.verdict.classList.add(verdict.tone);
  parts.headline.textContent = verdict.headline;
  parts.explanation.replaceChildren(...prose(verdict.explanation));

  const notes = [...warnings];
  if (preparation.length) {
    const message = `${preparation.join(" ")} This was for the fit only, and not for the cleaned file.`;
    notes.push({ tone: "neutral", title: "The recording was prepared", message });
  }
  const titles = new Set(notes.map(({ title }) => title));
  parts.notes.hidden = !notes.length;
  parts.notes.open = verdict.tone === "bad";
  parts.notesSummary.textContent = `Warnings and notes: ${[...titles].join(" · ")}`;
  parts.warnings.replaceChildren(...notes.map(warningItem));
}

/** Offer the `method` that a warning names, if any, as a new job on the stored recording. */
function offerRefit({ refit: button, refitStatus }, job, method, viewSignal) {
  if (!method) return;
  const status = new Status(refitStatus, viewSignal);
  // These fields may suit the first method alone, and null gives each its default.
  const fields = { method, bootstrap: null, explained_variance: null, align_to: null };
  const body = new Blob([JSON.stringify(fields)], { type: "application/json" });
  button.textContent = `Separate with ${method}`;
  button.hidden = false;
  button.onclick = () =>
    status.run("The job could not be started", async (signal) => {
      status.progress("Starting the job");
      const options = { method: "POST", query: { sources: false }, body, signal };
      location.hash = `job=${(await request(jobPath(job.id, "refit"), options)).id}`;
    });
}

function choiceInWords(components, removed) {
  if (!removed.length)
    return [html("b", {}, "Removing nothing"), html("span", {}, "Tick a component to take it out")];
  const groups = Map.groupBy(removed, (number) => components[number].label_name ?? "unlabelled");
  const kinds = [...groups].map(([name, { length }]) =>
    length > 1 ? `${name} (${length})` : name,
  );
  const headline = `Removing ${removed.length} of ${counted(components.length, "component")}`;
  return [html("b", {}, headline), html("span", {}, joined(kinds))];
}

function saveFile(file) {
  const href = URL.createObjectURL(file);
  html("a", { href, download: file.name }).click();
  setTimeout(() => URL.revokeObjectURL(href), SAVING_MILLISECONDS);
  announce(`Downloaded ${file.name}`);
}
