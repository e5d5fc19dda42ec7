"""`align_to`: the same order and signs from batch to batch, and warnings of real changes."""

import numpy as np
import pytest

import icacore

CHANGES = {"mixing_changed", "new_source", "source_gone"}
MIXING = np.random.default_rng(5).standard_normal((4, 4)) + np.eye(4)


def sources(seed, n=4000, k=4):
    rng = np.random.default_rng(seed)
    kinds = [rng.laplace, lambda size: rng.uniform(-1, 1, size), rng.exponential]
    drawn = np.column_stack([kinds[j % 3](size=n) for j in range(k)])
    return drawn / drawn.std(axis=0)


def fit(data, align_to=None, **fields):
    return icacore.separate(data, **{"method": "fastica"} | fields, align_to=align_to)


def changes(result):
    return {w.code: w.components for w in result.diagnostics.warnings if w.code in CHANGES}


def matches(result):
    return [each.matches for each in result.diagnostics.components]


def identities(result, mixing):
    """For each component, the true source that it holds, counting from 1, with its sign."""
    gains = result.unmixing @ mixing / np.linalg.norm(result.unmixing @ mixing, axis=0)
    best = np.abs(gains).argmax(axis=1)
    return [int((j + 1) * np.sign(row[j])) for j, row in zip(best, gains, strict=True)]


@pytest.fixture(scope="module")
def first():
    return fit(sources(0) @ MIXING.T)


@pytest.mark.parametrize("method", ["auto", "fastica", "jade", "infomax"])
@pytest.mark.parametrize("loudness", [[1, 1, 1, 1], [3, 0.3, 1, 2], [0.02, 1, 50, 1]])
def test_the_same_mixing_gives_the_same_order_and_signs_and_no_warning(first, method, loudness):
    result = fit(sources(1) * loudness @ MIXING.T, first, method=method)

    assert identities(result, MIXING * loudness) == identities(first, MIXING)
    assert matches(result) == [0, 1, 2, 3]
    assert min(each.similarity for each in result.diagnostics.components) > 0.98
    assert changes(result) == {}


@pytest.mark.parametrize("seed", range(8))
def test_short_batches_of_an_ill_conditioned_mixing_raise_no_alarm(seed):
    mixing = (1 + 0.02 * MIXING) * [[1e6], [1], [1e-6], [1]]
    earlier = fit(sources(100 + seed, 1000) @ mixing.T)
    result = fit(sources(200 + seed, 1000) @ mixing.T, earlier)

    assert identities(result, mixing) == identities(earlier, mixing)
    assert changes(result) == {}


def test_gaussian_sources_that_nothing_tells_apart_raise_no_alarm():
    def batch(seed):
        drawn = sources(seed)
        drawn[:, 1:] = np.random.default_rng(seed + 50).standard_normal((len(drawn), 3))
        return drawn @ MIXING.T

    for seed in range(1, 5):
        assert changes(fit(batch(seed), fit(batch(0)))) == {}


def test_everything_about_a_component_moves_with_it(first):
    data, fields = sources(2) @ MIXING.T, {"method": "auto", "bootstrap": 3}
    order, signs = [2, 0, 3, 1], np.array([-1, 1, 1, -1])
    plain = fit(data, **fields)
    wanted = icacore.Model(
        plain.unmixing[order] * signs[:, None], plain.mixing[:, order] * signs, plain.mean
    )
    result = fit(data, wanted, **fields)
    before, after = plain.diagnostics, result.diagnostics

    np.testing.assert_allclose(result.sources, plain.sources[:, order] * signs, atol=1e-9)
    np.testing.assert_allclose(result.mixing, wanted.mixing, atol=1e-9)
    np.testing.assert_allclose(after.standard_errors, before.standard_errors[order])
    np.testing.assert_allclose(
        after.bootstrap_standard_errors, before.bootstrap_standard_errors[order]
    )
    for new, j, sign in zip(after.components, order, signs, strict=True):
        old = before.components[j]
        assert (new.skewness, new.kurtosis, new.explained_variance, new.isr_db) == pytest.approx(
            (old.skewness * sign, old.kurtosis, old.explained_variance, old.isr_db)
        )
        assert (old.similarity, new.similarity) == (None, pytest.approx(1))


def test_a_source_that_has_moved_keeps_its_place_and_is_named(first):
    moved = MIXING.copy()
    moved[:, 2] += 0.3 * MIXING[:, 0]
    result = fit(sources(3) @ moved.T, first)
    place = [abs(each) for each in identities(first, MIXING)].index(3)

    assert identities(result, moved) == identities(first, MIXING)
    assert changes(result) == {"mixing_changed": (place,)}
    assert result.diagnostics.components[place].similarity == pytest.approx(0.958, abs=0.02)


def test_a_move_out_of_the_models_span_shows_too():
    mixing = np.random.default_rng(1).standard_normal((8, 3))
    earlier = fit(sources(0, k=3) @ mixing.T)
    moved = mixing.copy()
    moved[:, 0] += np.linalg.svd(mixing)[0][:, -1]

    assert list(changes(fit(sources(1, k=3) @ moved.T, earlier))) == ["mixing_changed"]


def test_a_changed_gain_is_a_changed_mixing_whose_sources_are_still_matched(first):
    changed = MIXING * [[1000], [1], [1], [1]]
    result = fit(sources(4) @ changed.T, first)

    assert identities(result, changed) == identities(first, MIXING)
    assert list(changes(result)) == ["mixing_changed"]


@pytest.mark.parametrize("seed", range(4))
def test_another_mixing_altogether_is_reported(first, seed):
    other = np.random.default_rng(seed).standard_normal((4, 4))

    assert "mixing_changed" in changes(fit(sources(5) @ other.T, first))


def test_a_new_source_comes_last_and_one_that_is_gone_leaves_no_gap():
    mixing = np.random.default_rng(2).standard_normal((6, 4))
    three = fit(sources(0, k=3) @ mixing[:, :3].T)
    four = fit(sources(1) * [1, 1, 1, 5] @ mixing.T, three)

    assert identities(four, mixing)[:3] == identities(three, mixing[:, :3])
    assert (matches(four), changes(four)) == ([0, 1, 2, None], {"new_source": (3,)})

    silenced = np.arange(4) != abs(identities(four, mixing)[1]) - 1
    fewer = fit(sources(2) * silenced @ mixing.T, four)

    assert (matches(fewer), changes(fewer)) == ([0, 2, 3], {"source_gone": (1, 2)})


def test_a_source_that_replaces_another_takes_its_place():
    mixing = np.random.default_rng(3).standard_normal((8, 5))
    earlier = fit(sources(0) @ mixing[:, :4].T)
    place = [abs(each) for each in identities(earlier, mixing[:, :4])].index(2)
    result = fit(sources(1) @ mixing[:, [0, 4, 2, 3]].T, earlier)

    assert matches(result) == [None if j == place else j for j in range(4)]
    assert changes(result) == {"new_source": (place,), "source_gone": ()}


def test_noise_is_not_taken_for_a_source_that_has_fallen_silent(first):
    noise = 0.01 * np.random.default_rng(9).standard_normal((4000, 4))
    result = fit(sources(6) * [1, 0, 1, 1] @ MIXING.T + noise, first)
    place = [abs(each) for each in identities(first, MIXING)].index(2)

    assert matches(result) == [None if j == place else j for j in range(4)]
    assert set(changes(result)) == {"new_source", "source_gone"}


def test_channels_are_matched_by_name():
    earlier = fit(sources(0) @ MIXING.T, channel_names=list("abcd"))
    shuffled = np.vstack([MIXING[::-1], MIXING.sum(axis=0)])
    result = fit(sources(1) @ shuffled.T, earlier, channel_names=list("dcbae"))

    assert identities(result, shuffled) == identities(earlier, MIXING)
    assert changes(result) == {}
    with pytest.raises(icacore.InputError, match=r"align_to.*lacks the model's channel\(s\) 'a'"):
        fit(sources(1), earlier, channel_names=list("bcde"))


def test_what_cannot_be_aligned_to_is_refused(first):
    with pytest.raises(icacore.InputError, match=r"align_to.*3 channel"):
        fit(sources(0, k=3), first)
    with pytest.raises(icacore.InputError, match="iva finds filters"):
        fit(sources(0), first, method="iva", sample_rate=8000)
    with pytest.raises(icacore.InputError, match="a Model or a Result"):
        fit(sources(0), "model.json")
    with pytest.raises(icacore.InputError, match="nothing to compare"):
        fit(sources(0), icacore.Model(np.eye(4), np.zeros((4, 4)), np.zeros(4)))
