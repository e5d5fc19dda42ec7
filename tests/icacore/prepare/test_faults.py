"""Each fault of real recordings is mended, and each source that looks like one is left alone."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import icacore
from benchmarks import spoilt
from benchmarks.spoilt import FAULTS, SURVIVORS, WHITE, mixed, ringing
from icacore.prepare.whitening import prepare

N = 8000


def recording(sources=WHITE, seed=1, n=N):
    rng = np.random.default_rng(seed)
    return rng, *mixed(rng, sources, n)


def preparation(data, **fields):
    spec = icacore.Spec.parse(fields)
    return prepare(data, spec).mended.describe(spec)


def is_untouched(done):
    return not (done.offsets_removed or done.excluded or done.excluded_channels)


def error(result, mixing):
    return 1000 * icacore.amari_error(result.unmixing, mixing)


@pytest.mark.parametrize("sources", [WHITE, [ringing] * 4], ids=["white", "ringing"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_mended(fault, sources):
    rng, data, mixing = recording(sources)
    result = icacore.separate(FAULTS[fault](rng, data))
    assert error(result, mixing) < 50
    assert not is_untouched(result.diagnostics.preparation)


@pytest.mark.parametrize("noise", [0, 0.05])
@pytest.mark.parametrize("source", SURVIVORS)
def test_a_source_that_looks_like_a_fault_is_left_alone(source, noise):
    rng, data, _ = recording([SURVIVORS[source], *WHITE[1:]])
    assert is_untouched(preparation(data + noise * rng.standard_normal(data.shape)))


@pytest.mark.parametrize("source", SURVIVORS)
def test_so_is_one_in_a_channel_of_its_own(source):
    rng, data, _ = recording()
    assert is_untouched(preparation(np.column_stack([SURVIVORS[source](rng, N), data])))


@pytest.mark.parametrize(
    "names",
    [("square wave",) * 2, ("blinks", "heartbeats", "spikes"), ("binary",) * 2, ("t2",) * 3],
)
def test_so_are_several_with_nothing_else(names):
    assert is_untouched(preparation(recording([SURVIVORS[name] for name in names])[1]))


def test_so_are_three_slow_waves_with_noise_of_their_own():
    time = np.linspace(0, 8, 2000)
    waves = np.column_stack([np.sin(2 * time), np.sign(np.sin(3 * time)), time % 1 * 2])
    waves += 0.2 * np.random.default_rng(1).standard_normal(waves.shape)
    assert is_untouched(preparation(waves @ np.array([[1, 1, 1], [0.5, 2, 1], [1.5, 1, 2]]).T))


@pytest.mark.parametrize("source", ["blinks", "heartbeats", "t2"])
def test_a_spiky_source_comes_through_the_filter(source):
    rng, data, mixing = recording([SURVIVORS[source], *WHITE[1:]])
    result = icacore.separate(spoilt.drift(5)(rng, data))
    assert result.diagnostics.preparation.highpass > 0
    assert error(result, mixing) < 50


def test_the_cut_off_falls_between_drift_and_breathing():
    _, data, mixing = recording([lambda rng, n: np.sin(np.arange(n) / 60), *WHITE[1:]], n=20_000)
    result = icacore.separate(spoilt.drift(5)(np.random.default_rng(2), data))
    assert 0 < result.diagnostics.preparation.highpass < 1 / (2 * np.pi * 60)
    assert error(result, mixing) < 50


def wave(period):
    return lambda rng, n: np.sin(2 * np.pi * np.arange(n) / period + rng.uniform(0, 6))


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_cut_off_for_random_walks_stays_below_breathing(seed):
    rng, data, mixing = recording([wave(500), *WHITE[1:]], seed, n=20_000)
    result = icacore.separate(data := spoilt.walk(2)(rng, data))
    assert 0 < result.diagnostics.preparation.highpass < 1 / 500
    above_breathing = icacore.separate(data, sample_rate=1, highpass=1 / 100)
    assert error(result, mixing) < error(above_breathing, mixing) / 2


def test_part_of_a_slow_wave_is_not_taken_for_a_trend():
    for seed in range(20):
        assert is_untouched(preparation(recording([wave(12_000), *[ringing] * 5], seed, 5000)[1]))


def test_a_slow_axis_that_noise_tilts_slightly_is_not_taken_for_drift():
    for seed in (9, 33, 37, 40):  # In these, from 5% to 15% of the axis's structure is mixed.
        rng = np.random.default_rng(seed)
        sources = np.column_stack([draw(rng, 5000) for draw in (wave(2000), ringing, ringing)])
        mixing = rng.standard_normal((3, 3))
        data = sources / sources.std(axis=0) @ mixing.T + 0.01 * rng.standard_normal((5000, 3))
        assert is_untouched(preparation(data))


def test_modest_steps_in_one_channel_are_removed_beside_slow_sources():
    _, data, mixing = recording([SURVIVORS["breathing"], SURVIVORS["blinks"], *WHITE], n=10_000)
    for at, jump in ((1500, 13), (4000, -10), (7000, 12)):
        data[at:, 1] += jump
    result = icacore.separate(data)
    assert {1500, 4000, 7000} <= set(result.diagnostics.preparation.steps)
    assert error(result, mixing) < 50


def test_strong_walks_get_a_higher_cut_off_where_the_sources_can_afford_it():
    def smooth(rng, n):
        return np.convolve(rng.laplace(size=n), np.hanning(16), "same")

    def cut_off(sources):
        rng, data, _ = recording(sources)
        return preparation(spoilt.walk(10)(rng, data)).highpass

    assert cut_off(WHITE) > 1.5 * cut_off([smooth, *WHITE[1:]]) > 0


@pytest.mark.parametrize("sources", [WHITE, [SURVIVORS["binary"]] * 4])
def test_a_sorted_table_is_left_alone(sources):
    data = recording(sources)[1]
    assert is_untouched(preparation(data[np.argsort(data[:, 2])]))


def test_steps_are_placed_to_the_sample():
    data = recording()[1]
    data[1234:, 1] += 40
    data[5001:] += [30, -20, 0, 25]
    done = preparation(data)
    assert done.steps == done.segments == (1234, 5001)
    assert (done.highpass, done.offsets_removed) == (0, True)


def test_a_step_in_a_smooth_signal_is_found_though_it_is_small():
    data = recording([lambda rng, n: np.convolve(rng.laplace(size=n), np.hanning(60), "same")] * 4)[
        1
    ]
    for at, jump in zip(
        (900, 3000, 6100), np.random.default_rng(2).normal(0, 3, (3, 4)), strict=True
    ):
        data[at:] += jump
    assert preparation(data).steps == (900, 3000, 6100)


@pytest.mark.parametrize("fields", [{}, {"repair": False}, {"highpass": 0}])
def test_marked_segments_are_brought_to_one_level(fields):
    rng, data, mixing = recording()
    data += rng.normal(0, 3, (N // 100, 4)).repeat(100, axis=0)
    result = icacore.separate(data, segments=range(0, N, 100), **fields)
    assert result.diagnostics.preparation.segments == tuple(range(100, N, 100))
    assert error(result, mixing) < 50


def test_marked_segments_at_one_level_are_left_alone():
    assert is_untouched(preparation(recording()[1], segments=range(0, N, 100)))


def test_each_range_is_reported_with_its_reason():
    data = recording()[1]
    data[1000:1500, 2], data[3000:3200, 0], data[4000], data[6000, 1] = -187500, 0, 1e4, np.nan
    result = icacore.separate(data, missing="skip", exclude_samples=[(0, 10)])
    done = result.diagnostics.preparation
    assert [(each.start, each.stop, each.reason) for each in done.excluded] == [
        (0, 10, "requested"),
        (1000, 1500, "railed"),
        (3000, 3200, "dead"),
        (4000, 4001, "wild"),
        (6000, 6001, "missing"),
    ]
    assert done.samples_used == N - sum(done.excluded_samples.values()) == N - 712
    [notice] = [notice for notice in result.diagnostics.warnings if notice.code == "prepared"]
    assert notice.samples == ((1000, 1500), (3000, 3200), (4000, 4001))
    assert notice.channels == (0, 2)


@pytest.mark.parametrize("noise", [0, 1e-3])
def test_a_channel_that_is_mostly_dead_is_given_up_and_not_the_samples(noise):
    rng, data, _ = recording()
    data[1000:, 3] = 7 + noise * rng.standard_normal(N - 1000)
    result = icacore.separate(data)
    done = result.diagnostics.preparation
    assert (done.excluded_channels, done.samples_used, result.diagnostics.rank) == ((3,), N, 3)
    assert not result.unmixing[:, 3].any()


def test_a_flat_channel_stays_flat_and_a_dependent_one_dependent_under_the_filter():
    rng, data, _ = recording()
    data = spoilt.drift(5)(rng, data)
    data = np.column_stack([data, np.full(N, 0.1), -data.sum(axis=1)]).astype(np.float32)
    diagnostics = icacore.separate(data).diagnostics
    assert diagnostics.preparation.highpass > 0
    assert (diagnostics.rank, diagnostics.preparation.samples_used) == (4, N)
    assert {"flat_channels", "rank_deficient"} <= {notice.code for notice in diagnostics.warnings}


@pytest.mark.parametrize("method", ["jade", "sobi"])
def test_rows_that_repeat_count_once(method):
    data = recording([ringing] * 3, n=1500)[1]
    held = icacore.separate(data.repeat(7, axis=0), method, repair=True)
    once = icacore.separate(data, method)
    assert_allclose(held.unmixing, once.unmixing, atol=1e-9)
    assert_array_equal(held.filtered_sources, held.sources)
    done = held.diagnostics.preparation
    assert (done.excluded_samples, len(done.excluded)) == ({"repeated": 9000}, 1000)


def test_a_smooth_signal_in_coarse_steps_is_neither_stuck_nor_repeated():
    waves = [lambda rng, n, k=k: np.sin(np.arange(n) / k) for k in (90, 130)]
    assert is_untouched(preparation(np.round(20 * recording(waves)[1])))


@pytest.mark.parametrize("cycles", [(2, 5), (3, 7, 11), (1.5, 4.2, 6.1, 9.3)])
def test_a_recording_of_nothing_but_slow_waves_is_not_filtered(cycles):
    waves = np.sin(2 * np.pi * np.outer(np.arange(2000) / 2000, cycles) + np.arange(len(cycles)))
    for mixing in np.random.default_rng(0).uniform(0.5, 2, (4, len(cycles), len(cycles))):
        assert is_untouched(preparation(waves @ mixing.T))


def test_a_filter_that_leaves_nothing_is_refused():
    data = recording(n=600)[1]
    with pytest.raises(icacore.InputError, match="highpass leaves nothing"):
        icacore.separate(data, highpass=1, sample_rate=100, segments=range(600))


def test_rows_that_repeat_a_faulty_one_have_no_filtered_sources():
    data = recording(n=1500)[1]
    data[:50, 0], data[300:400, 1], data[900] = 900, -900, 1e4
    held, once = (icacore.separate(x, "fobi", repair=True) for x in (data.repeat(4, axis=0), data))
    assert_allclose(held.filtered_sources, once.filtered_sources.repeat(4, axis=0), atol=1e-9)
