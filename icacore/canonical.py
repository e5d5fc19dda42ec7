"""One scale, order and sign for the components, whichever method found them."""

from dataclasses import dataclass

import numpy as np

from icacore.alignment import Alignment
from icacore.arrays import Matrix, Vector
from icacore.errors import InputError
from icacore.methods.base import Arrangement
from icacore.model.instantaneous import Model
from icacore.prepare.whitening import Prepared
from icacore.spec import Spec


@dataclass(frozen=True)
class Canonical:
    """A method's answer in the form that every result has.

    Attributes:
        arrangement: How the method's components were reordered and rescaled.
        unmixing: For the white data: rows of length 1, in the final order and with the final signs.
        explained_variance: Each component's share of the standardised channels' variance.
        model: The same answer in the units of the input.
        alignment: How the components pair with those of the model that they follow, if any.
    """

    arrangement: Arrangement
    unmixing: Matrix
    explained_variance: Vector
    model: Model
    alignment: Alignment | None = None


def canonical_form(
    unmixing: Matrix, prepared: Prepared, spec: Spec, reference: Model | None = None
) -> Canonical:
    """Fix what a separation leaves open: the scale, the order and the sign of each source.

    Each source gets unit variance in the data as the fit saw it. They are sorted by the variance
    that they explain, the most first. Each one's sign makes the largest entry of its pattern, which
    is its column of the mixing matrix for the standardised channels, positive.

    Args:
        unmixing: Square, for the white data; its rows may have any order, sign and length.
        prepared: How the white data came from the input.
        spec: Gives the model its channel names and sample rate.
        reference: A model whose order and signs go before those, as far as it has partners.

    Raises:
        InputError: If a matrix would overflow in the units of the input.
    """
    lengths = np.linalg.norm(unmixing, axis=1)
    patterns = prepared.loadings @ np.linalg.inv(unmixing / lengths[:, None])
    shares = np.sum(patterns**2, axis=0) / np.count_nonzero(prepared.loadings.any(axis=1))
    order = np.argsort(-shares, kind="stable")
    signs = _signs(patterns[:, order])
    alignment = None
    if reference is not None:
        alignment, turns = Alignment.of(patterns[:, order] * signs, reference, prepared, spec)
        places = alignment.order
        order, signs = order[places], (signs * turns)[places]
        alignment = alignment.arranged(places, turns[places])
    arrangement = Arrangement(order, signs / lengths[order])
    rows = arrangement.factors[:, None] * unmixing[order]
    model = _in_input_units(rows, patterns[:, order] * signs, prepared, spec)
    return Canonical(arrangement, rows, shares[order], model, alignment)


def _signs(patterns: Matrix) -> Vector:
    """The sign of each column's largest entry. Of a channel and its negative, the first decides."""
    sizes = np.abs(patterns)
    largest = np.argmax(sizes >= sizes.max(axis=0) * (1 - 1e-12), axis=0)
    signs: Vector = np.sign(patterns[largest, np.arange(patterns.shape[1])])
    return signs


def _in_input_units(rows: Matrix, patterns: Matrix, prepared: Prepared, spec: Spec) -> Model:
    exponents = prepared.samples.exponents
    with np.errstate(over="ignore"):
        unmixing = np.ldexp(rows @ prepared.whitening, -exponents)
        mixing = np.ldexp(patterns * prepared.deviations[:, None], exponents[:, None])
    if not (np.isfinite(unmixing).all() and np.isfinite(mixing).all()):
        raise InputError(
            "out_of_range",
            "The values are so near the limits of a 64-bit float that the matrices in their units "
            "cannot be written down. Rescale the data.",
        )
    mean = np.ldexp(prepared.centre, exponents)
    return Model(unmixing, mixing, mean, spec.channel_names, spec.sample_rate)
