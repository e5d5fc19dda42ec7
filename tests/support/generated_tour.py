"""Calls every operation through a generated client. It runs beside that client, without unmix.

python generated_tour.py URL
"""

import importlib
import io
import json
import math
import sys
import wave
from pathlib import Path

from unmix_client import Client, models
from unmix_client.types import File

client = Client(sys.argv[1], raise_on_unexpected_status=True)
modules = {path.stem: path for path in Path("unmix_client/api").glob("*/[a-z]*.py")}
uncalled = set(modules)


def call(operation, *arguments, status=200, **keywords):
    uncalled.discard(operation)
    module = importlib.import_module(".".join(modules[operation].with_suffix("").parts))
    reply = module.sync_detailed(*arguments, client=client, **keywords)
    assert reply.status_code == status, (operation, reply.content[:500])
    return reply.parsed


def ended(job):
    while job.status in ("queued", "running"):
        job = call("get_job", job.id, wait=30)
    assert job.status == "succeeded", job.error
    return job


rows = [[math.sin(t / 5) + t % 7 / 3, math.sin(t / 5) - t % 7 / 9] for t in range(4000)]
table = "left,right\n" + "".join(f"{left},{right}\n" for left, right in rows)

# Options, in each of the ways in which they can be given.
fastica = models.JobFieldsMethod.FASTICA
for body in (
    models.JobFields(data=rows, method=fastica, options=models.FastIcaOptions(max_iter=77)),
    models.JobFields(data=rows, method=fastica, options={"max_iter": 77}),
    models.JobFields.from_dict({"data": rows, "method": "fastica", "options": {"max_iter": 77}}),
):
    job = ended(call("submit_job", body=body, wait=60))
    assert (job.method, job.options["max_iter"]) == ("fastica", 77)
    assert len(job.result.sources) == len(rows)
refused = call("submit_job", body=models.JobFields(data=rows, options={"k": 1}), status=422)
assert refused.code == "invalid_options", refused

# A file, as a form and as the whole body.
form = models.SubmitJobFilesBody(file=File(io.BytesIO(table.encode()), "pair.csv"))
job = ended(call("submit_job", body=form, sample_rate=8000, prefer="respond-async", status=202))
assert (job.name, job.result.channel_names) == ("pair.csv", ["left", "right"])
assert call("inspect_file", body=File(io.BytesIO(table.encode()))).shape.samples == len(rows)
changes = models.RefitFields.from_dict({"n_components": 1, "metadata": {"site": "north"}})
again = ended(call("refit_job", job.id, body=changes, wait=60))
assert len(again.result.unmixing) == 1
assert [each.id for each in call("list_jobs", metadata=["site:north"]).jobs] == [again.id]
assert call("cancel_job", job.id, status=409).status == 409


def sources(form, **more):
    return call("get_sources", job.id, format_=models.GetSourcesFormat(form), **more).payload


assert len(json.load(sources("json"))["sources"]) == len(rows)
assert len(sources("csv").readlines()) == len(rows) + 1
assert sources("npy").read(6) == b"\x93NUMPY"
assert sources("npy", range_="bytes=1-5", status=206).read() == b"NUMPY"
assert wave.open(sources("wav")).getnframes() == len(rows)  # noqa: SIM115
assert call("get_cleaned", job.id, exclude="0").payload.readline().strip() == b"left,right"
assert len(call("get_preview", job.id, points=10).edges) == 11
assert len(call("get_findings", job.id).components) == 2
assert "pair.csv" in call("get_report", job.id)

call("save_model", "pair", body=models.FromJob(job.id), status=201)
export = call("get_model", "pair")
assert call("save_model", "pair", body=export).n_channels == 2
assert "pair" in [each.name for each in call("list_models").models]
found = call("transform", "pair", body=models.TransformFields(data=rows[:3]))
assert len(json.load(found.payload)["sources"]) == 3
batch = models.ReconstructFields(data=rows[:3], exclude=[0])
cleaned = call("reconstruct", "pair", body=batch, format_=models.ReconstructFormat.CSV)
assert len(cleaned.payload.readlines()) == 4
filters = models.RefitFields.from_dict({"method": "iva"})
room = ended(call("refit_job", job.id, body=filters, prefer="respond-async", status=202))
assert room.result.unmixing is None
assert call("save_model", "pair", body=call("get_model", room.id)).n_components == 2
call("delete_model", "pair", status=204)
call("delete_job", job.id, status=204)

assert call("evaluate", body=models.Comparison(export.unmixing, export.mixing)).amari_error < 1e-6
assert call("list_methods").default == "auto"
assert call("get_health").status == "ok"
assert call("get_readiness").workers > 0
assert "unmix_" in call("get_metrics")

assert not uncalled, f"Add to this tour: {uncalled}"
