// The third view: following a job until it ends. One that succeeds gives way to its result.

import { jobPath, request } from "./api.js";
import { setTitle, showView } from "./dom.js";
import { showResult } from "./result.js";
import { Status } from "./status.js";
import { aboutJob, capitalised, counted, jobName } from "./words.js";

/** How long the server holds each request while the job goes on. It answers sooner if that ends. */
const POLL_SECONDS = 0.5;

/** `exclude` is the URL's choice of components, and `upload` what made the job. Either may be null. */
export function showJob(id, exclude, upload, viewSignal) {
  const parts = showView("job");
  const status = new Status(parts.status, viewSignal);
  parts.change.hidden = !upload;

  const cancel = () =>
    status.run("The job could not be cancelled", async (signal) => {
      await request(jobPath(id, "cancel"), { method: "POST", signal }).catch((problem) => {
        if (problem.code !== "job_ended") throw problem;
      });
      follow();
    });

  const follow = () =>
    status.run("The job could not be opened", async (signal) => {
      const poll = (wait) => request(jobPath(id), { query: { sources: false, wait }, signal });
      let job = await poll(0);
      setTitle(parts.name, jobName(job));
      parts.about.textContent = aboutJob(job);
      while (job.status === "queued" || job.status === "running") {
        status.progress(stageOf(job), job.progress.fraction || null, cancel);
        job = await poll(POLL_SECONDS);
      }
      if (job.status === "failed") {
        status.fail("The job failed", { message: job.error.detail, code: job.error.code });
      } else if (job.status === "cancelled") {
        status.fail("The job was cancelled", {
          message: "Send the recording again to start a new one.",
        });
      } else {
        status.progress("Drawing the components", null, () => (location.hash = ""));
        showResult(
          job,
          await request(jobPath(id, "findings"), { signal }),
          exclude,
          upload,
          viewSignal,
        );
      }
    });

  follow();
}

function stageOf({ progress, queue_position: ahead }) {
  return capitalised(progress.stage) + (ahead ? `, behind ${counted(ahead, "job")}` : "");
}
