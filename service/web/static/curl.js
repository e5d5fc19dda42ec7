// The page's requests as curl commands, for a POSIX shell.

import { jobPath, urlOf } from "./api.js";
import { announce, html } from "./dom.js";
import { currentKey } from "./key.js";

/** The command that sends these files with these fields, from the folder that holds them. */
export function submitCommand({ files, fields }) {
  return command(
    urlOf("v1/jobs", { sources: false, wait: 60 }),
    ...files.map((file) => `-F ${quoted(`file=@${formFile(file.name)}`)}`),
    ...Object.entries(fields).map(([name, value]) => `--form-string ${quoted(`${name}=${value}`)}`),
  );
}

/** The command that saves a job's cleaned file, under the name that the server gives it. */
export function downloadCommand(id, query) {
  return command(urlOf(jobPath(id, "cleaned"), query), "--fail -OJ");
}

/** Put a folded box for commands in `place`. Gives the function that sets its text. */
export function commandBox(place) {
  const code = html("pre");
  const button = html("button", { type: "button", onclick: copy }, "Copy");
  const summary = html("summary", {}, "The same with curl");
  place.replaceChildren(
    html("details", { class: "command" }, summary, html("div", {}, code, button)),
  );

  async function copy() {
    getSelection().selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(code.textContent);
      button.textContent = "Copied";
    } catch {
      button.textContent = "Selected"; // Browsers keep the clipboard from a page on plain HTTP.
    }
    announce(button.textContent);
  }

  return (text) => {
    code.textContent = text;
    button.textContent = "Copy";
  };
}

function command(url, ...options) {
  const key = currentKey() ? ['-H "Authorization: Bearer $UNMIX_API_KEY"'] : [];
  return [`curl ${quoted(url)}`, ...key, ...options].join(" \\\n  ");
}

function quoted(word) {
  return /^[\w@=:,./+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** curl has a syntax of its own within -F, where ; and , divide and a lone - is standard input. */
function formFile(name) {
  if (name === "-") return "./-";
  return /^[\w.+-]+$/.test(name) ? name : `"${name.replace(/["\\]/g, "\\$&")}"`;
}
