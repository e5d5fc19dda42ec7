"""Inputs that trip users of ICA: rank, scale, flat channels and gaps."""

import numpy as np
import pandas as pd
import pytest

import icacore
from tests.support.mixtures import BASE, codes, correlations, distance, warning


def fit(data, **fields):
    return icacore.separate(data, "fastica", **fields)


def refusal(data, **fields):
    with pytest.raises(icacore.InputError) as caught:
        icacore.separate(data, **fields)
    return caught.value


def printed(pattern):
    return np.vectorize(lambda value: float(pattern % value))


def counts(data, bits=16):
    return data / np.abs(data).max() * (2 ** (bits - 1) - 1)


ROUNDINGS = {
    "none": lambda x: x,
    "float32": lambda x: x.astype(np.float32),
    "float32 held in float64": lambda x: x.astype(np.float32).astype(np.float64),
    "float32 times a gain": lambda x: x.astype(np.float32).astype(np.float64) * 3.7e-6,
    "float32 printed": lambda x: x.astype(np.float32).astype(str).astype(np.float64),
    "float32 with an offset": lambda x: (x + 1000).astype(np.float32),
    "float16": lambda x: x.astype(np.float16),
    "6 digits": printed("%.6g"),
    "4 digits": printed("%.3e"),
    "11 digits": printed("%.11g"),
    "6 digits in float32": lambda x: printed("%.6g")(x).astype(np.float32),
    "6 digits, tiny": lambda x: printed("%.6g")(x * 1e-40),
    "3 decimals": lambda x: x.round(3),
    "6 decimals": lambda x: x.round(6),
    "10 decimals": lambda x: x.round(10),
    "int16": lambda x: counts(x).round().astype(np.int16),
    "int16 truncated": lambda x: counts(x).astype(np.int16),
    "int16 in physical units": lambda x: counts(x).round() * 0.0977 - 12.3,
    "int16 scaled in float32": lambda x: (counts(x).round() * 0.0977).astype(np.float32),
    "int16 scaled and printed": lambda x: printed("%.7g")(counts(x).round() / 32767),
    "24 bits scaled": lambda x: counts(x, 24).round() / 2**23,
    "int32": lambda x: counts(x, 32).round().astype(np.int32),
    "uint8": lambda x: (counts(x, 8).round() + 128).astype(np.uint8),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize(("n_channels", "n_samples"), [(8, 5000), (8, 400), (6, 5000)])
def test_rank_follows_the_real_precision(rounding, n_channels, n_samples):
    sources = ["laplace", "uniform", "sine", "square", "exponential", "bimodal"]
    mixture = icacore.simulate(n_samples, sources, n_channels=n_channels, condition=8)
    result = icacore.separate(ROUNDINGS[rounding](mixture.data), "fobi")

    assert result.diagnostics.rank == len(result.unmixing) == 6
    assert ("rank_deficient" in codes(result)) == (n_channels == 8)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
@pytest.mark.parametrize("offset", [0, 1e4])
def test_an_average_reference_costs_one_component(dtype, offset):
    data = (icacore.simulate(5000, ["laplace"] * 10).data + offset).astype(dtype)
    data -= data.mean(axis=1, keepdims=True)
    result = fit(data)
    error = refusal(data, n_components=10)

    assert result.diagnostics.rank == len(result.unmixing) == 9
    assert warning(result, "rank_deficient").channels == tuple(range(10))
    assert error.code == "too_many_components"
    assert "rank 9" in str(error)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_copied_channel_is_named(sign):
    result = fit(np.column_stack([BASE.data, sign * BASE.data[:, 1]]), channel_names=list("abcde"))

    assert result.diagnostics.rank == 4
    assert warning(result, "rank_deficient").channels == (1, 4)
    assert "1 ('b'), 4 ('e')" in warning(result, "rank_deficient").message
    assert correlations(result.sources, BASE.sources).min() > 0.999


@pytest.mark.parametrize("condition", [1e3, 1e6, 1e9])
def test_ill_conditioned_mixing_keeps_its_rank(condition):
    mixture = icacore.simulate(condition=condition, seed=1)
    result = fit(mixture.data)

    assert result.diagnostics.rank == 4
    assert distance(result, mixture) == pytest.approx(distance(fit(BASE.data), BASE), rel=0.01)


def test_exact_integers_from_discrete_sources_keep_their_rank():
    bits = np.random.default_rng(0).integers(0, 2, (2000, 3))

    assert fit(bits @ np.array([[30, 29, 1], [29, 28, 1], [1, 1, 9]])).diagnostics.rank == 3


@pytest.mark.parametrize("method", ["auto", "fastica"])
@pytest.mark.parametrize(
    ("gain", "offset"),
    [(10.0**power, 0) for power in (-305, -170, -30, 30, 170, 307)]
    + [([1e-13, 1e-13, 1e-5, 1e-5], 0), ([1e-250, 1, 1e250, 1], 0), (1, 1e6)],
)
def test_units_do_not_matter(method, gain, offset):
    result = icacore.separate(BASE.data * gain + offset, method)

    assert result.diagnostics.rank == 4
    assert np.abs(result.sources - icacore.separate(BASE.data, method).sources).max() < 1e-6


@pytest.mark.parametrize("rounding", ["int16", "uint8"])
def test_integers_give_the_result_of_the_same_numbers_as_floats(rounding):
    data = ROUNDINGS[rounding](BASE.data)

    assert np.array_equal(fit(data).sources, fit(data.astype(float)).sources)


@pytest.mark.parametrize("place", [0, 4])
@pytest.mark.parametrize("level", [0, 0.1, -3e250])
def test_a_flat_channel_is_left_out_and_passed_through(place, level):
    data = np.insert(BASE.data, place, level, axis=1)
    result = fit(data)

    assert warning(result, "flat_channels").channels == (place,)
    assert "rank_deficient" not in codes(result)
    assert result.sources == pytest.approx(fit(BASE.data).sources, abs=1e-6)
    assert np.all(result.model.reconstruct(data, exclude=[0, 2])[:, place] == level)


def test_a_channel_with_one_pulse_is_not_flat():
    data = np.column_stack([BASE.data, np.zeros(5000)])
    data[1234, 4] = 1e-200

    assert fit(data).diagnostics.rank == 5


@pytest.mark.parametrize("gap", [np.nan, np.inf, -np.inf])
def test_gaps_are_refused_or_skipped_in_place(gap):
    data = BASE.data.copy()
    data[[7, 8, 900], [2, 0, 1]] = gap
    error, result = refusal(data), fit(data, missing="skip")
    kept = np.isfinite(data).all(axis=1)

    assert error.code == "missing_values"
    assert "3 value(s)" in str(error)
    assert "sample 7, channel 2" in str(error)
    assert np.isnan(result.sources[~kept]).all()
    assert result.sources[kept] == pytest.approx(fit(data[kept]).sources, abs=1e-9)
    assert warning(result, "skipped_samples").samples == ((7, 9), (900, 901))


def test_none_and_masked_values_are_gaps():
    rows = BASE.data.tolist()
    rows[3][1] = None

    assert "sample 3, channel 1" in str(refusal(rows))
    assert refusal(np.ma.masked_greater(BASE.data, 1)).code == "missing_values"


def test_excluded_samples_have_no_say_but_keep_their_sources():
    data = BASE.data.copy()
    data[100:120] *= 1000
    data[110] = np.nan
    result = fit(data, exclude_samples=[(100, 120)])

    assert distance(result, fit(np.delete(data, range(100, 120), axis=0))) < 1e-9
    assert np.flatnonzero(np.isnan(result.sources[:, 0])).tolist() == [110]


def test_lags_do_not_reach_across_a_gap():
    data = BASE.data.copy()
    data[1::2] = np.nan

    assert refusal(data, method="amuse", missing="skip").code == "lag_too_long"
    assert icacore.separate(data, "amuse", missing="skip", lag=2).diagnostics.rank == 4


@pytest.mark.parametrize(
    ("data", "code", "phrase"),
    [
        ([[1, 2], [3], [4, 5]], "ragged_rows", "Row 1 has 1"),
        ([[1, 2], 3, [4, 5]], "ragged_rows", "Row 1"),
        ([[1, 2], [3, "4"], [4, 5]], "not_numeric", "Row 1, column 1"),
        ([[1, 2], [3, 4], [True, 5]], "not_numeric", "Row 2, column 0 is the boolean"),
        (np.ones((9, 2), bool), "not_numeric", "boolean"),
        (np.zeros((9, 2), "datetime64[s]"), "not_numeric", "datetime"),
        (pd.DataFrame({"a": [1, 2, 3], "b": list("xyz")}), "not_numeric", "Row 0, column 1"),
        ([], "empty_data", "empty"),
        ([[], []], "empty_data", "empty"),
        ([[1, 2]], "too_few_samples", "1 sample"),
        ([1, 2, 3], "wrong_dimensions", "(3,)"),
        (np.ones((9, 2, 2)), "wrong_dimensions", "(9, 2, 2)"),
        ([[[1], [2]]] * 5, "wrong_dimensions", "Row 0, column 0"),
        (np.array([[1, 2], [3, 4j], [5, 6]]), "complex_data", "Row 1, column 1"),
        ([[10**400, 1]] * 3, "out_of_range", "too large"),
        (BASE.data * 1e-320, "out_of_range", "Rescale"),
        (BASE.data.T, "too_few_samples", "orientation"),
        (np.ones((50, 3)), "all_channels_flat", "flat"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_data_is_refused_with_the_cause(data, code, phrase):
    error = refusal(data)

    assert (error.code, phrase in str(error)) == (code, True), error


@pytest.mark.parametrize(
    ("fields", "code", "phrase"),
    [
        ({"method": "fastICA"}, "unknown_method", "Did you mean 'fastica'"),
        ({"method": "fobi", "tol": 1}, "invalid_options", "takes none"),
        ({"method": "fastica", "nonlinearity": "bt"}, "invalid_options", "bt0.6"),
        ({"method": "fastica", "nonlinearity": "tanh0"}, "invalid_options", "from 0.01"),
        ({"max_iter": 0}, "invalid_options", "max_iter"),
        ({"tol": np.nan}, "invalid_options", "tol"),
        ({"n_components": True}, "invalid_parameter", "n_components"),
        ({"n_components": 2.5}, "invalid_parameter", "n_components"),
        ({"n_components": 2, "explained_variance": 0.9}, "invalid_parameter", "not both"),
        ({"seed": -1}, "invalid_parameter", "seed"),
        ({"exclude_samples": [(5, 5)]}, "invalid_parameter", "[5, 5)"),
        ({"exclude_samples": [(0, 5001)]}, "invalid_parameter", "5000 samples"),
        ({"exclude_samples": [(0, 4998)]}, "too_few_samples", "Only 2"),
        ({"channel_names": ["a"]}, "channel_count", "1 channel_names"),
    ],
    ids=str,
)
def test_unusable_arguments_are_refused_with_the_cause(fields, code, phrase):
    error = refusal(BASE.data, **fields)

    assert (error.code, phrase in str(error)) == (code, True), error


def test_jade_on_300_channels_is_refused_from_the_shape():
    jade = icacore.Spec.parse({"method": "jade"})
    with pytest.raises(icacore.InputError, match=r"would need about \d+.* GB.*n_components"):
        icacore.check_memory(jade, 5000, 300, limit=16e9)
    icacore.check_memory(jade.model_copy(update={"n_components": 30}), 5000, 300, limit=16e9)


def test_orientation_turns_the_data():
    turned = fit(BASE.data.T, orientation="channels_by_samples")

    assert np.array_equal(turned.sources, fit(BASE.data).sources)


def test_standardize_keeps_units_from_choosing_the_components():
    rng = np.random.default_rng(0)
    shared, loud = rng.laplace(size=(2, 3000))
    data = np.column_stack([shared, shared + 0.1 * rng.laplace(size=3000), 1000 * loud])

    assert correlations(fit(data, n_components=1).sources, shared[:, None]) > 0.99
    assert correlations(fit(data, n_components=1, standardize=False).sources, loud[:, None]) > 0.99
    shares = (0.6, 0.99, 1)
    assert [len(fit(data, explained_variance=share).unmixing) for share in shares] == [1, 2, 3]


def test_a_small_input_may_be_changed_after_the_fit():
    data = BASE.data.copy()
    result = fit(data)
    data[:] = 0

    assert np.array_equal(result.sources, fit(BASE.data).sources)
