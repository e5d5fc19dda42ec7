"""What Redis loses comes back from the store, and what was deleted does not."""

import json
import os
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from tests.support.jobs import keys_naming, submission
from tests.support.processes import local_settings, running_backend
from workers import Jobs, Original, errors, run_restore
from workers.execution import janitor
from workers.execution.tasks import run_task
from workers.record.job import Idempotency
from workers.storage import keys

KEY = Idempotency(key="batch 7", fingerprint="abc")
OWNER = keys.digest("")


def backup_of(redis):
    """A function that takes Redis back to its present state."""
    dumps = {key: redis.dump(key) for key in redis.scan_iter()}

    def go_back():
        redis.flushall()
        for key, dump in dumps.items():
            redis.restore(key, 0, dump)

    return go_back


def names(jobs):
    return [summary.name for summary in jobs.models.all("")]


def test_a_lost_redis_gets_back_its_jobs_and_models(process, admin, model):
    jobs = process()
    original = Original(lambda: [b"file"], 4, {})
    light, _ = jobs.run(replace(submission(idempotency=KEY), name="a.edf", original=original))
    done, cancelled, queued, deleted = (jobs.enqueue(submission(owner="b")) for _ in range(4))
    jobs.cancel("b", cancelled.id)
    janitor.copy_records(jobs.backend)
    run_task(jobs.backend, f"{done.id}-1", "worker")
    jobs.delete("b", deleted.id)
    for name in ("kept", "Kept", "gone"):
        jobs.models.put("", name, model)
    jobs.models.delete("", "gone")
    saved = jobs.models.all("")
    admin.flushall()

    assert "Nothing was changed" in run_restore(jobs.backend.settings)
    assert admin.dbsize() == 0
    report = run_restore(jobs.backend.settings, confirmed=True)
    assert "Saved models restored: 2\nJobs restored: 4" in report
    assert jobs.models.all("") == saved
    np.testing.assert_array_equal(jobs.model("", "kept").unmixing, model.unmixing)
    assert [job.status for job in jobs.page("b")[0]] == ["queued", "cancelled", "succeeded"]
    assert jobs.backend.ledger.queue.waiting() == {f"{queued.id}-1"}
    assert jobs.run(submission(idempotency=KEY))[0] == light
    with jobs.original(light) as file:
        assert file.read() == b"file"
    assert "Jobs restored: 0" in run_restore(jobs.backend.settings, confirmed=True)


def test_an_older_backup_is_brought_up_to_date_and_nothing_is_swept(process, admin, model):
    jobs = process()
    for name in ("deleted", "replaced"):
        jobs.models.put("", name, model)
    go_back = backup_of(admin)
    asked_for, other = jobs.enqueue(submission()), jobs.run(submission())[0]
    jobs.models.delete("", "deleted")
    for name in ("new", "replaced"):
        jobs.models.put("", name, model)
    saved = jobs.models.all("")
    go_back()
    with pytest.raises(errors.NotFound):
        jobs.get("someone else", asked_for.id)
    assert jobs.get("", asked_for.id) == asked_for
    janitor.sweep(process(orphan_seconds=0.001).backend)
    janitor.copy_models(jobs.backend)
    assert jobs.page("")[0] == [other, asked_for]
    assert jobs.models.all("") == saved


def test_a_lost_job_comes_back_beside_the_twin_that_took_its_key(process, admin):
    jobs = process()
    jobs.backend.pairing.check()
    go_back = backup_of(admin)
    lost = jobs.enqueue(submission(idempotency=KEY))
    go_back()
    twin = jobs.enqueue(submission(idempotency=KEY))
    jobs.delete("", jobs.get("", lost.id).id)
    assert jobs.enqueue(submission(idempotency=KEY)).id == twin.id != lost.id


def test_the_first_releases_saves_and_deletes_reach_the_store(process, admin, model):
    jobs = process()
    stored = json.loads((Path(__file__).parents[2] / "data/store-1/redis.json").read_text())["hash"]
    jobs.models.put("", "gone", model)
    for key in (keys.models(OWNER), keys.model_summaries(OWNER)):
        admin.hset(key, mapping=stored[key])
        admin.hdel(key, "gone")
    janitor.copy_models(jobs.backend)
    assert names(jobs) == ["kept"]
    admin.flushall()
    run_restore(jobs.backend.settings, confirmed=True)
    assert names(jobs) == ["kept"]
    assert list(jobs.model("", "kept").channel_names) == ["left", "right"]


@pytest.mark.parametrize("evicted", [keys.models(OWNER), keys.model_summaries(OWNER)])
def test_an_evicted_model_comes_back(process, admin, model, evicted):
    jobs = process()
    jobs.models.put("", "kept", model)
    admin.delete(evicted)
    janitor.copy_models(jobs.backend)
    assert names(jobs) == ["kept"]
    np.testing.assert_array_equal(jobs.model("", "kept").unmixing, model.unmixing)


def test_a_name_can_be_saved_again_after_its_delete(process, model, tmp_path):
    jobs = process()
    for _ in range(2):
        assert jobs.models.put("", "kept", model)[1]
        janitor.copy_models(jobs.backend)
        assert names(jobs) == ["kept"]
        jobs.models.delete("", "kept")
    [left] = tmp_path.glob("store/models/*/*/*")
    assert left.read_bytes() == b""


def test_index_entries_without_a_record_are_removed(process, admin, caplog):
    jobs = process()
    queued, ended = jobs.enqueue(submission()), jobs.run(submission())[0]
    admin.delete(keys.job(queued.id), keys.job(ended.id))
    janitor.expire(jobs.backend)
    assert jobs.backend.ledger.count("queued") == 0
    assert jobs.page("") == ([], None)
    assert not keys_naming(jobs, ended.id)
    assert "evict" in caplog.text


def test_a_job_whose_files_were_cut_short_is_swept_and_not_restored(process, admin, tmp_path):
    jobs = process()
    job = jobs.enqueue(submission())
    admin.delete(keys.job(job.id))
    os.truncate(tmp_path / "store" / "jobs" / job.id / "input.npy", 4096)
    janitor.sweep(process(orphan_seconds=0.001).backend)
    assert (jobs.backend.files.job_ids(), jobs.backend.ledger.exists(job.id)) == ([], False)


def test_a_lost_store_is_replaced_and_gets_the_models(process, model):
    process().models.put("", "kept", model)
    process().run(submission())
    jobs = process(0, "new")
    assert "whose data is lost: 1" in run_restore(jobs.backend.settings)
    run_restore(jobs.backend.settings, confirmed=True)
    jobs.backend.redis.flushall()
    run_restore(jobs.backend.settings, confirmed=True)
    assert names(jobs) == ["kept"]


def test_a_data_folder_that_lost_its_redis_is_restored_without_a_server(tmp_path, model):
    with running_backend(tmp_path, workers=0) as settings:
        Jobs(settings).models.put("", "kept", model)
    shutil.rmtree(settings.data_dir / "redis")
    with pytest.raises(errors.StartupError, match="lost its data"):
        running_backend(tmp_path, workers=0).__enter__()
    run_restore(local_settings(tmp_path), confirmed=True)
    with running_backend(tmp_path, workers=0) as settings:
        assert names(Jobs(settings)) == ["kept"]


def test_a_light_job_is_flushed_before_it_is_recorded(process, tmp_path, monkeypatch):
    jobs, flushed, fsync = process(), set(), os.fsync

    def note(descriptor):
        if not jobs.page("")[0]:
            flushed.add(os.fstat(descriptor).st_ino)
        fsync(descriptor)

    monkeypatch.setattr(os, "fsync", note)
    folder = tmp_path / "store" / "jobs" / jobs.run(submission())[0].id
    assert {path.stat().st_ino for path in (folder.parent, folder, *folder.iterdir())} <= flushed
