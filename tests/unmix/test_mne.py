"""MNE's objects in and out, and a fit as MNE's `ICA`."""

import mne
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unmix
from tests.support import blinks

OTHERS = ["STI", "VEOG", "Pz"]


@pytest.fixture(autouse=True)
def quiet():
    with mne.use_log_level("error"):
        yield


def epochs_of(raw, **options):
    return mne.make_fixed_length_epochs(raw, 2.0, **options)


def with_meg(raw):
    """The same signals as three kinds of sensor, whose sizes are far apart."""
    names, types = blinks.NAMES, ["mag"] * 3 + ["grad"] * 2 + ["eeg"] * 3
    scales = np.array([1e-8] * 3 + [1e-6] * 2 + [1] * 3)[:, None]
    return mne.io.RawArray(scales * raw.get_data(names), mne.create_info(names, blinks.RATE, types))


def assert_close(found, wanted):
    """To rounding, in each channel's own scale."""
    scale = np.abs(wanted).max(axis=-1, keepdims=True) + 1e-300
    assert np.abs((found - wanted) / scale).max() < 1e-7


def test_a_raw_comes_back_with_only_its_good_data_channels_changed(tmp_path):
    blinks.raw().save(tmp_path / "in_raw.fif", fmt="double")
    raw = mne.io.read_raw_fif(tmp_path / "in_raw.fif")
    cleaned, details = unmix.clean(raw, return_details=True)

    assert not raw.preload
    assert details.model.channel_names == tuple(blinks.NAMES)
    assert details.result.spec.exclude_samples == ((2 * blinks.RATE, 3 * blinks.RATE),)
    assert [each.label for each in details.removed] == ["eye"]
    assert blinks.blinks_left(1e6 * cleaned.get_data(blinks.NAMES).T) < 0.05
    assert_array_equal(cleaned.get_data(OTHERS), raw.get_data(OTHERS))
    assert (cleaned.first_samp, cleaned.info["bads"]) == (1000, ["Pz"])
    assert cleaned.annotations == raw.annotations


@pytest.mark.parametrize("preload", [True, False])
def test_epochs_come_back_as_epochs(preload):
    epochs = epochs_of(blinks.raw(), preload=preload)
    before = epochs.copy().load_data()
    cleaned, details = unmix.clean(epochs, exclude=[0], method="fobi", return_details=True)
    rows = np.hstack(before.get_data(blinks.NAMES)).T

    assert len(details.result.spec.segments) == len(before) - 1 == 18
    assert_close(np.hstack(cleaned.get_data(blinks.NAMES)), details.model.reconstruct(rows, [0]).T)
    assert_array_equal(cleaned.get_data(OTHERS), before.get_data(OTHERS))
    assert_array_equal(epochs.get_data(), before.get_data())
    assert_array_equal(cleaned.events, before.events)


def test_a_recording_of_the_heart_alone_is_fitted():
    raw = mne.io.RawArray(blinks.EEG.T, mne.create_info(8, blinks.RATE, "ecg"))

    assert unmix.separate(raw, "fobi").model.n_channels == 8


def test_an_average_is_refused_and_so_is_a_recording_with_no_good_channel():
    raw = blinks.raw()
    raw.info["bads"] += blinks.NAMES
    with pytest.raises(unmix.InputError, match="Every data channel"):
        unmix.clean(raw)
    with pytest.raises(unmix.InputError, match="only Raw and Epochs"):
        unmix.clean(epochs_of(blinks.raw()).average())


@pytest.mark.parametrize(
    ("prepare", "fields"),
    [
        (lambda raw: raw, {}),
        (lambda raw: raw, {"n_components": 4}),
        (lambda raw: raw, {"n_components": 4, "standardize": False}),
        (lambda raw: raw, {"columns": blinks.NAMES[:1:-1]}),
        (lambda raw: raw.set_eeg_reference(), {}),
        (lambda raw: raw.set_eeg_reference(projection=True), {}),
        (lambda raw: raw.set_eeg_reference(projection=True).apply_proj(), {"columns": "1-6"}),
        (lambda raw: epochs_of(raw, preload=True), {"n_components": 6}),
        (with_meg, {}),
        (with_meg, {"n_components": 5}),
    ],
)
def test_mnes_ica_agrees_with_ours_even_from_a_file(prepare, fields, tmp_path):
    inst = prepare(blinks.raw())
    result = unmix.separate(inst, "jade", **fields)
    ours = unmix.clean(inst, exclude=[0, 2], fit=result, columns=fields.get("columns"))
    made = unmix.to_mne(result, inst.info)
    made.save(tmp_path / "saved-ica.fif")

    for ica in (made, mne.preprocessing.read_ica(tmp_path / "saved-ica.fif")):
        sources = ica.get_sources(inst).get_data()
        assert_close(sources if sources.ndim == 2 else np.hstack(sources), result.sources.T)
        assert_close(ica.apply(inst.copy(), exclude=[0, 2]).get_data(), ours.get_data())
    rows = [result.model.channel_names.index(name) for name in made.ch_names]
    is_eeg = np.array(made.info.get_channel_types()) == "eeg"
    ratios = (made.get_components() / result.mixing[rows])[is_eeg]
    assert_allclose(ratios, abs(ratios[0, 0]), rtol=1e-6)


def test_a_file_in_microvolts_meets_an_info_in_volts(tmp_path):
    path = blinks.write_edf(tmp_path / "in.edf")
    raw = mne.io.read_raw_edf(path, preload=True, exclude=["Temp"])
    ours, details = unmix.clean(path, return_details=True)
    ica = unmix.to_mne(details, raw.info)

    assert ica.exclude == ica.labels_["eye"] == [blinks.blink_of(details.result.sources)]
    assert_close(ica.apply(raw).get_data(blinks.NAMES), 1e-6 * ours.data.T)


def test_a_fit_of_bare_numbers_is_told_its_units():
    raw, result = blinks.raw(), unmix.separate(blinks.EEG, "fobi")
    with pytest.warns(UserWarning, match='units="uV"'):
        unmix.to_mne(result, raw.info)
    ica = unmix.to_mne(result, raw.info, units="uV")

    assert_close(ica.get_sources(raw).get_data(), result.sources.T)


def test_other_channels_are_refused():
    raw = blinks.raw()
    with pytest.raises(unmix.InputError, match=r"lacks the fit's channel.* 'O2'"):
        unmix.to_mne(unmix.separate(raw, "fobi"), raw.drop_channels("O2").info)


def test_mne_draws_the_maps():
    pytest.importorskip("matplotlib").use("agg")
    raw = blinks.raw()
    ica = unmix.to_mne(unmix.separate(raw, "fobi", n_components=3), raw.info)

    assert len(ica.plot_components(show=False).axes) == 3
