import numpy as np
import pytest

import icacore
from tests.support.jobs import mixture
from workers import errors


@pytest.fixture(scope="module")
def model():
    return icacore.separate(mixture(), "fobi", n_components=2, channel_names=list("abc")).model


def test_a_model_is_saved_listed_replaced_and_deleted(jobs, model):
    summary, created = jobs.models.put("a", "ecg.v1", model)
    assert (created, summary.n_components, summary.n_channels) == (True, 2, 3)
    assert jobs.models.all("a") == [summary]
    assert not jobs.models.put("a", "ecg.v1", model)[1]
    loaded = jobs.model("a", "ecg.v1")
    np.testing.assert_array_equal(loaded.unmixing, model.unmixing)
    assert loaded.channel_names == model.channel_names
    jobs.models.delete("a", "ecg.v1")
    assert jobs.models.all("a") == []


def test_another_owner_cannot_reach_a_model(jobs, model):
    jobs.models.put("a", "ecg", model)
    assert jobs.models.all("b") == []
    for reach in (jobs.models.get, jobs.models.delete):
        with pytest.raises(errors.NotFound):
            reach("b", "ecg")


def test_names_that_could_be_mistaken_are_refused(jobs, model):
    for name in ("", "..", "a/b", "a b", "a\n", "x" * 129, "0" * 32):
        with pytest.raises(icacore.InputError, match="name"):
            jobs.models.put("", name, model)


def test_the_limit_counts_names_and_not_replacements(open_jobs, model):
    models = open_jobs(max_models=1).models
    models.put("", "first", model)
    models.put("", "first", model)
    with pytest.raises(errors.LimitExceeded, match="UNMIX_MAX_MODELS"):
        models.put("", "second", model)
