"""A fit as MNE-Python's `ICA`, for its plots and its `apply`.

MNE keeps a fit in three steps, which its documentation gives as the attributes of an `ICA`: a
pre-whitening of the channels, a rotation to principal components, and a square unmixing of the
first few of those. It cleans by undoing the three. Here our two matrices are put in that form.
"""

import tempfile
import warnings
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import icacore
from icacore.arrays import Matrix, Vector
from icacore.errors import InputError
from unmix.inputs import data_channels
from unmix.removal import model_of
from unmix.units import converted, one_each

_SI_UNITS = {"mag": "T", "grad": "T/m"}
#: No EEG is this large, so a fit that is must be in a smaller unit than volts.
_LARGEST_EEG_VOLTS = 2.0


def to_mne(result: Any, info: Any, *, units: str | Sequence[str] | None = None) -> Any:
    """Make an `mne.preprocessing.ICA` that finds the same sources, and cleans in the same way.

    Its components have our numbers and signs, and `labels_` holds our labels. Its `method` is only
    a name that MNE accepts, and says nothing of how the fit was made.

    Args:
        result: What `separate` returned, a model, or the path of a saved one. It may also be a
            `Cleaning`, whose removed components then fill `exclude`.
        info: The `mne.Info` of the recording. Channels are matched by name, or, if the fit has no
            names, with the good data channels in their order.
        units: Those of the data that was fitted, such as "uV", if it did not state them. By
            default it is taken to have been in MNE's own.

    Raises:
        InputError: If `info` lacks a channel of the fit, or the fit has filters and no matrices.

    Example:
        >>> import icacore, mne, unmix
        >>> info = mne.create_info(["Fp1", "Fp2", "O1", "O2"], 250, "eeg")
        >>> raw = mne.io.RawArray(1e-5 * icacore.simulate(2000).data.T, info, verbose=False)
        >>> result = unmix.separate(raw, method="jade")
        >>> ica = unmix.to_mne(result, raw.info)
        >>> np.allclose(ica.get_sources(raw).get_data().T, result.sources)
        True
    """
    import mne

    info = getattr(info, "info", info)
    model = model_of(result)
    if model.unmixing is None:
        raise icacore.InputError(
            "invalid_model",
            "This fit has filters, and MNE's ICA can hold only matrices. Use `unmix.clean`, which "
            "takes MNE's objects, or fit with another method.",
        )
    places = _places(model, info)
    types = np.array(info.get_channel_types())[places]
    model = _in_si_units(model, types, units)
    order = np.argsort(places)  # MNE takes the channels in the order of the recording.
    with mne.use_log_level("error"):
        chosen = mne.pick_info(info.copy(), np.sort(places))
        # The fit saw the data after any projection, so none is to be made again.
        chosen["projs"].clear()
        chosen["bads"] = []
        ica = mne.preprocessing.ICA(method="infomax")
        ica.info, ica.ch_names, ica.current_fit = chosen, chosen.ch_names, "raw"
        _set_matrices(
            ica, model.unmixing[:, order], model.mixing[order], model.mean[order], types[order]
        )
        ica.reject_ = None
        fit = getattr(result, "result", result)
        is_result = isinstance(fit, icacore.Result)
        ica.n_samples_ = fit.diagnostics.preparation.samples_used if is_result else 0
        ica.n_iter_ = int(fit.diagnostics.iterations) if is_result else 0
        ica = _as_if_read(ica)
    ica.labels_ = _by_label(model)
    ica.exclude = [each.component for each in getattr(result, "removed", ())]
    return ica


def _places(model: icacore.Model, info: Any) -> list[int]:
    """Where each channel of the model is in `info`."""
    names = list(info["ch_names"])
    if model.channel_names is None:
        for places in (data_channels(info), list(range(len(names)))):
            if len(places) == model.n_channels:
                return places
        raise InputError(
            "channel_count",
            f"The fit has {model.n_channels} channels without names, but `info` has {len(names)}. "
            "Give `channel_names` for the fit, or pick the same channels from `info`.",
        )
    if absent := [name for name in model.channel_names if name not in names]:
        raise InputError(
            "missing_channels",
            f"`info` lacks the fit's channel(s) {', '.join(map(repr, absent[:12]))}. Give the info "
            "of the recording that was fitted, or rename its channels to match.",
        )
    return [names.index(name) for name in model.channel_names]


def _in_si_units(
    model: icacore.Model, types: Any, units: str | Sequence[str] | None
) -> icacore.Model:
    if units is not None:
        model = replace(model, units=one_each(units, model.n_channels))
    sizes = np.linalg.norm(model.mixing[types == "eeg"], axis=1)
    if model.units is None and sizes.size and np.median(sizes) > _LARGEST_EEG_VOLTS:
        warnings.warn(
            "The fit does not state its units, so it is taken to be in volts, but it is far too "
            'large for EEG. If it is in microvolts, pass units="uV".',
            stacklevel=3,
        )
    return converted(model, [_SI_UNITS.get(kind, "V") for kind in types])


def _set_matrices(ica: Any, unmixing: Matrix, mixing: Matrix, mean: Vector, types: Any) -> None:
    """Split the matrices into MNE's steps, so that its maps are the columns of `mixing`."""
    import mne

    n_components, n_channels = unmixing.shape
    scales = _scale_of_each_type(mixing, types)
    unmixing, mixing = unmixing * scales, mixing / scales[:, None]
    axes, sizes, _ = np.linalg.svd(mixing)
    ica.n_components_ = n_components
    ica.pca_components_ = axes.T
    ica.pca_explained_variance_ = np.pad(sizes**2, (0, n_channels - n_components))
    ica.mixing_matrix_ = axes.T[:n_components] @ mixing
    ica.unmixing_matrix_ = np.linalg.inv(ica.mixing_matrix_)
    if n_components == n_channels:
        ica.pre_whitener_, ica.pca_mean_ = scales[:, None], mean / scales
        return
    # MNE leaves alone what is at right angles to the maps, whereas we leave what `unmixing` does
    # not see. A shear takes the second to the first and keeps the maps as they are. MNE allows
    # such a full matrix as the pre-whitener of a noise covariance.
    rest = axes[:, n_components:]
    shear = np.eye(n_channels) + mixing @ unmixing @ rest @ rest.T
    ica.pre_whitener_ = shear / scales
    ica.pca_mean_ = ica.pre_whitener_ @ mean
    colouring = scales[:, None] * np.linalg.inv(shear)
    ica.noise_cov = mne.Covariance(colouring @ colouring.T, ica.ch_names, [], [], nfree=0)


def _scale_of_each_type(mixing: Matrix, types: Any) -> Vector:
    """For each channel, the size of its type. Volts and teslas then weigh the same."""
    scales = np.ones(len(mixing))
    for kind in set(types):
        scales[types == kind] = np.sqrt(np.sum(mixing[types == kind] ** 2, axis=1).mean()) or 1.0
    return scales


def _as_if_read(ica: Any) -> Any:
    """Pass through a file, the one public way to have MNE fill in its private attributes."""
    import mne

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "unmix-ica.fif")
        ica.save(path)
        return mne.preprocessing.read_ica(path)


def _by_label(model: icacore.Model) -> dict[str, list[int]]:
    components = defaultdict(list)
    for number, each in enumerate(model.labels or ()):
        if each["label"]:
            components[each["label"]].append(number)
    return dict(components)
