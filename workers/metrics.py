"""The figures on jobs and workers, in Prometheus's terms.

They are read from Redis at each scrape, so every API process reports the same ones.
"""

from collections.abc import Iterator
from itertools import accumulate

from prometheus_client.core import (
    CounterMetricFamily,
    GaugeMetricFamily,
    HistogramMetricFamily,
    Metric,
)
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from workers.jobs import Jobs
from workers.record.job import Status
from workers.storage.counters import BUCKET_SECONDS

#: Totals by method, then by label.
ByMethod = dict[str, dict[str, float]]


class JobCollector(Collector):
    """A collector to add to a Prometheus registry.

    Args:
        jobs: The jobs to report on.
    """

    def __init__(self, jobs: Jobs) -> None:
        self._ledger = jobs.backend.ledger
        self._roster = jobs.backend.roster

    def describe(self) -> list[Metric]:
        """Describe nothing. Without this method, registering would collect, and so need Redis."""
        return []

    def collect(self) -> Iterator[Metric]:
        """Read the present figures. Raises `Unavailable` if Redis cannot be used."""
        queued, running = map(self._ledger.count, (Status.QUEUED, Status.RUNNING))
        yield GaugeMetricFamily("unmix_queue_length", "Jobs that wait for a worker.", queued)
        yield GaugeMetricFamily("unmix_jobs_running", "Jobs that have started.", running)
        yield GaugeMetricFamily("unmix_workers", "Workers that are alive.", self._roster.count())
        totals = self._ledger.totals()
        yield _counter("unmix_jobs", "Jobs that have ended.", totals.get("ended", {}), "status")
        yield _counter("unmix_job_failures", "Failed jobs.", totals.get("failures", {}), "code")
        yield _counter("unmix_task_retries", "Tasks run again.", totals.get("retries", {}))
        pending = self._ledger.pending_callbacks()
        yield GaugeMetricFamily("unmix_callbacks_pending", "Callbacks still to deliver.", pending)
        settled, attempts = totals.get("callbacks", {}), totals.get("callback_attempts", {})
        yield _counter("unmix_callbacks", "Callbacks delivered or given up.", settled, "status")
        yield _counter("unmix_callback_attempts", "Attempts to deliver a callback.", attempts)
        for phase in ("waiting", "running"):
            yield _histogram(phase, totals.get(phase, {}))


def _counter(name: str, meaning: str, totals: ByMethod, *label: str) -> Metric:
    family = CounterMetricFamily(name, meaning, labels=["method", *label])
    for method, by_label in sorted(totals.items()):
        for value, total in sorted(by_label.items()):
            family.add_metric([method, value] if label else [method], total)
    return family


def _histogram(phase: str, totals: ByMethod) -> Metric:
    """Redis counts each time in one bucket; Prometheus wants the count up to each edge."""
    name, meaning = f"unmix_job_{phase}_seconds", f"The time that jobs spent {phase}."
    family = HistogramMetricFamily(name, meaning, labels=["method"])
    edges = [floatToGoString(edge) for edge in BUCKET_SECONDS]  # type: ignore[no-untyped-call]
    for method, counts in sorted(totals.items()):
        below = accumulate(counts.get(str(edge), 0.0) for edge in BUCKET_SECONDS)
        family.add_metric([method], list(zip(edges, below, strict=True)), counts["sum"])
    return family
