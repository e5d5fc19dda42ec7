"""The manual's pipeline, run from its own text against a server that may call back."""

import numpy as np

import unmix
from tests.support.manual import run_python
from tests.support.processes import running_server
from tests.support.receivers import SECRET


def test_each_hour_comes_back_clean_and_in_the_same_order(tmp_path, monkeypatch):
    variables = {"UNMIX_WEBHOOK_HOSTS": "127.0.0.1", "UNMIX_WEBHOOK_SECRET": SECRET}
    monkeypatch.setenv("UNMIX_WEBHOOK_SECRET", SECRET)
    with running_server(tmp_path / "server", env=variables) as server:
        monkeypatch.chdir(tmp_path)
        made = run_python("docs/how-to/pipeline.md", server.url)
        with unmix.Client(server.url) as client:
            saved = client.model("bench-3")
            jobs = [client.job(job_id) for job_id in made["done"].values()]
            callback = jobs[0].document["callback"]

    assert (callback["url"], callback["attempts"]) == (made["callback_url"], 1)
    for name, hour in [("0", 0), ("1", 1), ("2", 2), ("1-jade", 1)]:
        left = np.load(f"clean-{name}.npy") - made["wanted"][hour]
        assert left.std() < 0.05 * made["hum"].std()
    for fit in [made["refit"], *(job.fit for job in jobs)]:
        gains = saved.unmixing @ fit.mixing
        assert list(gains.argmax(axis=0)) == list(abs(gains).argmax(axis=0)) == [0, 1, 2]
