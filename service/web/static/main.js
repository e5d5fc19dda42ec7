// Chooses the view from the URL's hash, so that reload, Back and a bookmark all work.
//
//   (none)                  the files to choose, and the recent jobs
//   #read                   how the chosen files were read
//   #job=ID&exclude=0,3     a job, and the components that are ticked if they are not the artefacts

import { showHome } from "./home.js";
import { showJob } from "./job.js";
import { showReading } from "./reading.js";

/** The chosen `files`, the `fields` to send with them, and the `jobId` that they last made. */
let upload = null;
let leaving = new AbortController();

function route() {
  leaving.abort();
  leaving = new AbortController();
  const place = new URLSearchParams(location.hash.slice(1));
  const id = place.get("job");
  document.title = "unmix";
  if (id) showJob(id, place.get("exclude"), upload?.jobId === id ? upload : null, leaving.signal);
  else if (place.has("read") && upload) showReading(upload, leaving.signal);
  else showHome(choose, leaving.signal);
}

function routeAndFocus() {
  route();
  scrollTo(0, 0);
  document.querySelector("h1").focus({ preventScroll: true });
}

function choose(files) {
  if (!files.length) return;
  upload = { files: [...files], fields: {}, jobId: null };
  if (location.hash === "#read") routeAndFocus();
  else location.hash = "read";
}

/** Files may be dropped anywhere: a drop that missed would make the browser leave the page. */
function onDrag(event) {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.toggle("dragging", event.type === "dragover");
  if (event.type === "drop") choose(event.dataTransfer.files);
}

for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, onDrag);
addEventListener("hashchange", routeAndFocus);
route();
