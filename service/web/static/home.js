// The first view: choosing files, and the recent jobs.

import { jobPath, request, requestFile } from "./api.js";
import { announce, html, linkButton, showView } from "./dom.js";
import { Status } from "./status.js";
import { aboutJob, jobName, moment } from "./words.js";

const JOBS_AT_ONCE = 10;
const TONES = { queued: "neutral", running: "neutral", failed: "bad", cancelled: "caution" };

/** `choose` is called with the files that the user picks. */
export function showHome(choose, viewSignal) {
  const parts = showView("home");
  const status = new Status(parts.status, viewSignal);
  parts.choose.onclick = () => parts.files.click();
  parts.files.onchange = () => choose(parts.files.files);
  parts.example.onclick = () =>
    status.run("The example could not be fetched", async (signal) => {
      status.progress("Simulating a minute of EEG");
      choose([await requestFile("page-files/example.edf", { name: "example.edf", signal })]);
    });
  listJobs(parts, viewSignal);
}

function listJobs(parts, viewSignal) {
  const status = new Status(parts.recentStatus, viewSignal);

  function showListOrNone() {
    parts.jobs.hidden = !parts.jobs.children.length;
    parts.none.hidden = !(parts.jobs.hidden && parts.older.hidden);
  }

  const load = (cursor) =>
    status.run("The jobs could not be listed", async (signal) => {
      const page = await request("v1/jobs", { query: { limit: JOBS_AT_ONCE, ...cursor }, signal });
      const rows = page.jobs.map((job) => jobRow(job, remove));
      parts.jobs.append(...rows);
      parts.older.hidden = !page.next_cursor;
      parts.older.onclick = () => load({ cursor: page.next_cursor });
      showListOrNone();
      if (cursor) rows[0]?.querySelector("a").focus();
    });

  function remove(job, row) {
    if (!confirm(`Delete “${jobName(job)}” and its data from the server?`)) return;
    new Status(parts.recentStatus, viewSignal).run("The job could not be deleted", async () => {
      await request(jobPath(job.id), { method: "DELETE" }).catch((problem) => {
        if (problem.code !== "job_not_found") throw problem;
      });
      (row.nextElementSibling?.querySelector("a") ?? parts.recentTitle).focus();
      row.remove();
      showListOrNone();
      announce(`Deleted ${jobName(job)}`);
    });
  }

  load();
}

function jobRow(job, remove) {
  const [name, tone] = [jobName(job), TONES[job.status]];
  const about = html(
    "span",
    { class: "small faint" },
    `${aboutJob(job)} · ${moment(job.created_at)}`,
  );
  const row = html(
    "li",
    {},
    html("a", { href: `#job=${job.id}` }, html("b", {}, name), about),
    tone && html("span", { class: `badge ${tone}` }, job.status),
    linkButton("Delete", () => remove(job, row), `Delete ${name}`),
  );
  return row;
}
