// The second view: how the chosen files were read, a form to correct that, and sending the job.

import { request } from "./api.js";
import { commandBox, submitCommand } from "./curl.js";
import { announce, html, linkButton, prose, setTitle, showView, warningItem } from "./dom.js";
import { Status } from "./status.js";
import { bytes, capitalised, counted, duration, figure, joined } from "./words.js";

const MOST_CHANNELS_SHOWN = 40;
const NO_RATE = "Without a sample rate, no component can be labelled. You can give one below.";

/** Show the view for an `upload`, whose `fields` and `jobId` it keeps up to date. */
export function showReading(upload, viewSignal) {
  const parts = showView("reading");
  const status = new Status(parts.status, viewSignal);
  const showCommand = commandBox(parts.command);
  const names = upload.files.map((file) => file.name);
  const size = bytes(upload.files.reduce((sum, file) => sum + file.size, 0));
  let methods = null;

  setTitle(parts.name, names.length > 1 ? `${names[0]} and ${names.length - 1} more` : names[0]);
  parts.files.textContent = names.length > 1 ? `${joined(names)} · ${size}` : size;
  for (const [name, value] of Object.entries(upload.fields))
    parts.form.elements[name].value = value;
  parts.corrections.open = upload.jobId !== null;

  function takeFields() {
    const filled = [...new FormData(parts.form)].map(([name, value]) => [name, value.trim()]);
    upload.fields = Object.fromEntries(filled.filter(([, value]) => value));
    const chosen = methods?.methods.find(
      ({ name }) => name === (upload.fields.method ?? methods.default),
    );
    parts.methodSummary.replaceChildren(...prose(chosen?.summary ?? ""));
    showCommand(submitCommand(upload));
  }

  async function send(path, query, afterwards, signal) {
    // This small request goes first, so that a missing key is found before a long upload.
    methods ??= await listMethods(parts.method, upload.fields.method, signal);
    takeFields();
    status.progress("Sending", 0);
    const onUpload = ({ loaded, total }) =>
      loaded < total
        ? status.progress(`Sending ${bytes(loaded)} of ${bytes(total)}`, loaded / total)
        : status.progress(afterwards);
    try {
      return await request(path, { method: "POST", query, body: formOf(upload), signal, onUpload });
    } catch (problem) {
      if (problem.status === 422) parts.corrections.open = true;
      throw problem;
    }
  }

  const inspect = () =>
    status.run("It could not be read", async (signal) => {
      parts.found.hidden = true;
      showInspection(parts, await send("v1/inspect", {}, "Reading", signal));
    });

  parts.form.oninput = takeFields;
  parts.form.onsubmit = (event) => {
    event.preventDefault();
    inspect();
  };
  parts.separate.onclick = (event) => {
    if (event.detail > 1) return; // A double click would make two jobs.
    status.run("It could not be separated", async (signal) => {
      upload.jobId = (await send("v1/jobs", { sources: false }, "Separating", signal)).id;
      location.hash = `job=${upload.jobId}`;
    });
  };
  inspect();
}

async function listMethods(select, chosen, signal) {
  const listed = await request("v1/methods", { signal });
  select.replaceChildren(
    ...listed.methods.map(({ name }) => new Option(name, name === listed.default ? "" : name)),
  );
  select.value = chosen ?? "";
  return listed;
}

function formOf({ files, fields }) {
  const form = new FormData();
  for (const [name, value] of Object.entries(fields)) form.append(name, value);
  for (const file of files) form.append("file", file);
  return form;
}

function showInspection(parts, found) {
  const facts = Object.entries({
    Format: found.format && capitalised(found.format),
    Channels: figure(found.shape.channels, 21),
    "Sample rate": found.sample_rate ? `${figure(found.sample_rate, 6)} Hz` : "Not known",
    Length: found.duration ? duration(found.duration) : counted(found.shape.samples, "sample"),
    Breaks: found.breaks,
    Annotations: found.annotations,
    "Bad stretches": found.bad_stretches.length,
  }).filter(([, value]) => value);
  parts.facts.replaceChildren(
    ...facts.map(([name, value]) => html("div", {}, html("dt", {}, name), html("dd", {}, value))),
  );
  const named = found.channels.filter((channel) => channel.name);
  showChannels(parts.channels, named, MOST_CHANNELS_SHOWN);

  const items = [...leftOut(found.left_out).map(warningItem), ...found.warnings.map(noticeItem)];
  if (!found.sample_rate) {
    items.push(noticeItem({ message: NO_RATE }));
    parts.corrections.open = true;
  }
  parts.warnings.replaceChildren(...items);
  parts.found.hidden = false;
  announce(`Read. ${facts.map((fact) => fact.join(": ")).join(". ")}.`);
}

function noticeItem({ code, message }) {
  if (code !== "ignored_columns") return warningItem({ tone: "caution", message });
  // This one mostly repeats the list of what was left out, so it is folded away.
  const summary = html("summary", {}, "More on what was left out");
  return html("li", {}, html("details", {}, summary, prose(message)));
}

function showChannels(list, channels, most) {
  list.replaceChildren(...channels.slice(0, most).map(({ name }) => html("li", {}, name)));
  if (channels.length <= most) return;
  const onclick = () => {
    showChannels(list, channels, Infinity);
    list.tabIndex = -1;
    list.focus();
  };
  list.append(html("li", {}, linkButton(`${channels.length - most} more`, onclick)));
}

/** One item for each reason why channels are not separated. */
function leftOut(channels) {
  return [...Map.groupBy(channels, (channel) => channel.reason)].map(([reason, group]) => ({
    tone: "neutral",
    title: `Left out: ${joined(group.map(({ name, column }) => name ?? `column ${column}`))}`,
    message: `${group.length > 1 ? "Each" : "It"} ${reason}.`,
  }));
}
