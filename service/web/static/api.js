// Requests to the public API. XMLHttpRequest is used because fetch cannot follow an upload.

import { askForKey, currentKey } from "./key.js";

const ROOT = new URL("..", import.meta.url);

/** An error in the server's own words. `status` is 0 if the server was not reached. */
export class Problem extends Error {
  constructor({ detail, code, status }) {
    super(detail);
    Object.assign(this, { code, status });
  }

  /** Whether the same request might succeed later. */
  get mayPass() {
    return [0, 401, 408, 429].includes(this.status) || this.status >= 500;
  }
}

/** The URL of one of the server's paths, under any prefix. */
export function urlOf(path, query = {}) {
  const url = new URL(path, ROOT);
  url.search = String(new URLSearchParams(query)).replaceAll("%2C", ",");
  return url.href;
}

export function jobPath(id, part) {
  return ["v1/jobs", encodeURIComponent(id), part].filter(Boolean).join("/");
}

/**
 * Make a request, and give the JSON of its reply. If the server wants a key, the user is asked.
 *
 * The options are `method`, `query`, `body`, `signal` to abort it, and `onUpload` and `onDownload`,
 * which get the ProgressEvents. It throws a `Problem`, or the signal's reason.
 */
export async function request(path, options = {}) {
  const { response } = await exchange(path, options);
  const text = await response.text();
  options.signal?.throwIfAborted();
  return text ? JSON.parse(text) : null;
}

/** As `request`, but give the reply as a File, with the name that the server chose or `name`. */
export async function requestFile(path, { name = "download", ...options } = {}) {
  const reply = await exchange(path, options);
  const disposition = reply.getResponseHeader("Content-Disposition") ?? "";
  const exact = disposition.match(/filename\*=UTF-8''([^;]+)$/)?.[1];
  const given = exact ? decodeURIComponent(exact) : disposition.match(/filename="(.*?)"/)?.[1];
  return new File([reply.response], given ?? name, { type: reply.response.type });
}

async function exchange(path, options) {
  for (;;) {
    const key = currentKey();
    const reply = await send(path, key, options);
    if (reply.status < 400) return reply;
    const hasNewKey = reply.status === 401 && (key !== currentKey() || (await askForKey()));
    if (!hasNewKey) throw await problemIn(reply);
  }
}

function send(path, key, { method = "GET", query, body, signal, onUpload, onDownload }) {
  return new Promise((resolve, reject) => {
    signal?.throwIfAborted();
    const xhr = new XMLHttpRequest();
    const abort = () => xhr.abort();
    xhr.open(method, urlOf(path, query));
    xhr.responseType = "blob";
    if (key) xhr.setRequestHeader("Authorization", `Bearer ${asHeader(key)}`);
    if (onUpload) xhr.upload.onprogress = onUpload;
    if (onDownload) xhr.onprogress = onDownload;
    xhr.onload = () => resolve(xhr);
    xhr.onerror = () => reject(unreached(body));
    xhr.onabort = () => reject(signal?.reason ?? unreached(body));
    xhr.onloadend = () => signal?.removeEventListener("abort", abort);
    signal?.addEventListener("abort", abort);
    xhr.send(body);
  });
}

/** A header holds bytes, so a key beyond ASCII goes as its UTF-8. */
function asHeader(text) {
  return String.fromCharCode(...new TextEncoder().encode(text));
}

function unreached(body) {
  const detail = body
    ? "The upload was cut off. Check that the server is running, and that the file is not a folder, " +
      "has not changed since you chose it, and is within the server's limit."
    : "The server could not be reached. Check that it is running.";
  return new Problem({ detail, status: 0 });
}

async function problemIn({ response, status, statusText }) {
  // A proxy in front of the server gives its errors as HTML.
  if (response.type.startsWith("application/problem+json"))
    return new Problem(JSON.parse(await response.text()));
  return new Problem({
    detail: `The server, or a proxy before it, answered ${status} ${statusText}.`,
    status,
  });
}
