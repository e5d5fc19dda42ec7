import json
import logging
from importlib import import_module

import pytest
from prometheus_client import CollectorRegistry

from tests.support.jobs import submission
from workers.logs import JsonFormatter
from workers.metrics import JobCollector


def test_metrics_count_what_has_happened(jobs):
    registry = CollectorRegistry()
    registry.register(JobCollector(jobs))
    done, _ = jobs.run(submission())
    late, _ = jobs.run(submission(timeout_seconds=1e-6))
    jobs.cancel("", jobs.enqueue(submission(method="jade")).id)
    jobs.enqueue(submission())

    def value(name, **labels):
        return registry.get_sample_value(f"unmix_{name}", labels)

    assert (value("queue_length"), value("jobs_running"), value("workers")) == (1, 0, 0)
    assert value("jobs_total", method="fobi", status="succeeded") == 1
    assert value("jobs_total", method="jade", status="cancelled") == 1
    assert value("job_failures_total", method="fobi", code="timeout") == 1
    assert value("job_waiting_seconds_count", method="fobi") == 2
    assert value("job_running_seconds_bucket", method="fobi", le="+Inf") == 2
    seconds = value("job_running_seconds_sum", method="fobi")
    assert abs(seconds - done.work.seconds - late.work.seconds) < 1e-9


def test_each_change_of_status_is_a_json_line_with_the_job_id(jobs, caplog):
    with caplog.at_level(logging.INFO, logger="workers"):
        job = jobs.cancel("", jobs.enqueue(submission()).id)
    lines = [json.loads(JsonFormatter().format(record)) for record in caplog.records]
    messages = [line["message"] for line in lines if line.get("job_id") == job.id]
    assert messages == ["job queued", "job cancelled"]


@pytest.mark.parametrize(
    ("module", "logger"),
    [
        ("workers.execution.janitor", "workers.janitor"),
        ("workers.execution.tasks", "workers.tasks"),
        ("workers.execution.worker", "workers.worker"),
        ("workers.processes.child", "workers.children"),
        ("workers.processes.pool", "workers.pool"),
        ("workers.storage.connection", "workers.connection"),
        ("workers.storage.ledger", "workers.ledger"),
        ("workers.storage.store", "workers.store"),
        ("service.api.observability", "service.requests"),
        ("service.api.problems", "service.problems"),
        ("service.server", "service.server"),
    ],
)
def test_a_logger_keeps_the_name_that_operators_filter_on(module, logger):
    assert import_module(module).log.name == logger
