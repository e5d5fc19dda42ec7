// Numbers, times and lists in words.

const LOCALE = "en-GB";

/** With at most so many significant digits. */
export function figure(value, digits = 3) {
  const notation =
    value && (Math.abs(value) < 1e-3 || Math.abs(value) >= 1e9) ? "scientific" : "standard";
  return value.toLocaleString(LOCALE, { maximumSignificantDigits: digits, notation }).toLowerCase();
}

/** Such as "1 channel" or "2,000 samples". */
export function counted(count, noun) {
  return `${count.toLocaleString(LOCALE)} ${noun}${count === 1 ? "" : "s"}`;
}

/** Such as "0, 1 and 4". */
export function joined(items) {
  return new Intl.ListFormat(LOCALE).format(items.map(String));
}

export function capitalised(text) {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

export function percent(share) {
  return share > 0 && share < 0.001 ? "under 0.1%" : `${figure(100 * share, 2)}%`;
}

export function duration(seconds) {
  if (seconds < 1) return `${figure(1000 * seconds)} ms`;
  if (seconds < 100) return `${figure(seconds)} s`;
  const [whole, minutes] = [Math.round(seconds), Math.round(seconds / 60)];
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

export function bytes(count) {
  const power = Math.min(Math.floor(Math.log10(count || 1) / 3), 3);
  return `${figure(count / 1000 ** power)} ${["bytes", "kB", "MB", "GB"][power]}`;
}

export function moment(timestamp) {
  return new Date(timestamp).toLocaleString(LOCALE, { dateStyle: "medium", timeStyle: "short" });
}

export function jobName(job) {
  return job.name || `Job ${job.id.slice(-8)}`;
}

/** The size of a job's recording, and its method. */
export function aboutJob({ shape, method, result }) {
  const rate = result?.sample_rate;
  const length = rate
    ? `${duration(shape.samples / rate)} at ${figure(rate, 6)} Hz`
    : counted(shape.samples, "sample");
  return `${counted(shape.channels, "channel")} · ${length} · method ${method}`;
}
