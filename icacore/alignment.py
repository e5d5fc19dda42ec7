"""Giving a fit's components the order and the signs of an earlier model, the reference.

Components are compared by their patterns, which are their columns of the mixing matrix. A pattern
belongs to one source alone. An unmixing row does not: it changes when any other source moves.

The cosine between two patterns depends on the coordinates, and no one choice is always right:

    Coordinates                Not misled by                         But by
    The reference's sources    Units, patterns that are much alike   A source that has grown faint
    The fit's sources          The same                              A source that has grown loud
    Channels, on one scale     Either change of loudness             Patterns that are much alike
    Channels, on each's scale  A change in the channels' gains       The same

A view that is misled gives middling cosines, and one that is not gives a cosine near 1. So each
adds −log(1 − cos²) to the score of a pair, which lets the sharpest decide, and the pairing with
the highest total is taken. Below, k counts the fit's components and m those of the reference.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from icacore.arrays import Indices, Matrix, Vector
from icacore.errors import InputError
from icacore.methods import METHODS
from icacore.methods.base import Method
from icacore.model.instantaneous import Model
from icacore.prepare.whitening import Prepared
from icacore.spec import Spec

# Keeps a chance likeness in one view from outweighing a true one in all the others.
_LEAST_SQUARED_SINE = 1e-4


def reference_in(given: Any) -> Model:
    """The model of what a caller gave as `align_to`: a `Model`, or a result that has one."""
    model = getattr(given, "model", given)
    if not isinstance(model, Model):
        raise InputError(
            "invalid_model",
            f"`align_to` is {given!r:.80}, but a Model or a Result is needed. For a model's file, "
            "use unmix.separate.",
        )
    return model


def check_reference(reference: Model, spec: Spec, n_channels: int) -> None:
    """Refuse, before the fit, a reference to which it could not be aligned.

    Raises:
        InputError: If either has filters and no matrices, or the data lacks the model's channels.
    """
    if not isinstance(METHODS[spec.method], Method):
        raise InputError(
            "invalid_parameter",
            f"`align_to` compares mixing matrices, and {spec.method} finds filters instead. Use "
            "another method, or no `align_to`; in a refit, set it to null.",
        )
    if reference.mixing is None:
        raise InputError(
            "invalid_model",
            "`align_to` compares mixing matrices, and this convolutive model has filters instead. "
            "Give a model of another method, or fit without `align_to`.",
        )
    try:
        reference.find_channels(spec.channel_names, n_channels)
    except InputError as error:
        message = f"The data does not suit the model in `align_to`. {error}"
        raise InputError(error.code, message) from None


@dataclass(frozen=True)
class Alignment:
    """The patterns of a fit beside those of the reference, and which goes with which.

    The rows of both matrices are the channels that the two share, each in units of its standard
    deviation in the new data.

    Attributes:
        patterns: A column for each of the fit's components.
        reference: A column for each of the reference's, up to a factor that is common to all.
        partners: Shape (k,): the reference's component that is paired with each; or −1.
    """

    patterns: Matrix
    reference: Matrix
    partners: Indices

    @classmethod
    def of(
        cls, patterns: Matrix, reference: Model, prepared: Prepared, spec: Spec
    ) -> tuple[Self, Vector]:
        """Pair the components, whose `patterns` are for all the standardised channels.

        Returns:
            The alignment, and the sign that turns each component towards its partner.
        """
        from scipy.optimize import linear_sum_assignment  # Slow to import, and seldom needed.

        channels = np.arange(len(patterns))[
            reference.find_channels(spec.channel_names, len(patterns))
        ]
        is_live = patterns[channels].any(axis=1) & reference.mixing.any(axis=1)
        if not is_live.any():
            raise InputError(
                "invalid_model",
                "Every channel of the model in `align_to` is flat, in the model or in the data, so "
                "there is nothing to compare. Check that it is a model of these channels.",
            )
        channels, theirs = channels[is_live], reference.mixing[is_live]
        theirs = np.ldexp(theirs, -prepared.samples.exponents[channels, None])
        theirs /= prepared.deviations[channels, None]
        unpaired = cls(
            patterns[channels], theirs / np.abs(theirs).max(), np.full(patterns.shape[1], -1)
        )
        views = unpaired.cosines()
        evidence = -np.log(np.maximum(1 - views**2, _LEAST_SQUARED_SINE))
        ours, paired = linear_sum_assignment(evidence.sum(axis=0), maximize=True)
        partners, signs = unpaired.partners.copy(), np.ones(patterns.shape[1])
        partners[ours] = paired
        signs[ours] = np.where((np.sign(views) * evidence).sum(axis=0)[ours, paired] < 0, -1, 1)
        return replace(unpaired, partners=partners), signs

    @property
    def order(self) -> Indices:
        """The paired components in their partners' order, and then the others as they stand."""
        last = self.reference.shape[1]
        return np.argsort(np.where(self.partners < 0, last, self.partners), kind="stable")

    def arranged(self, order: Indices, signs: Vector) -> Self:
        """The same, once component j is `signs[j]` times what was component `order[j]`."""
        return replace(
            self, patterns=self.patterns[:, order] * signs, partners=self.partners[order]
        )

    def blends(self) -> tuple[Matrix, Matrix]:
        """The fit's patterns in terms of the reference's, as (m, k); and what is left over."""
        return _in_terms_of(self.reference, self.patterns)

    def cosines(self) -> Matrix:
        """Shape (4, k, m): between each two patterns, in the views that the module lists."""
        ours, theirs = self.patterns, self.reference
        return np.array(
            [
                _cosines_with_axes(theirs, ours).T,
                _cosines_with_axes(ours, theirs),
                _unit(ours).T @ _unit(theirs),
                _unit(_unit(ours.T).T).T @ _unit(_unit(theirs.T).T),
            ]
        )


def _in_terms_of(basis: Matrix, patterns: Matrix) -> tuple[Matrix, Matrix]:
    """The weights that build each pattern from the columns of `basis`, and what they cannot."""
    weights = np.linalg.pinv(_unit(basis)) @ patterns / _lengths(basis)[:, None]
    return weights, patterns - basis @ weights


def _cosines_with_axes(basis: Matrix, patterns: Matrix) -> Matrix:
    """With the columns of `basis` as axes. What lies outside their span lowers every cosine."""
    weights, rest = _in_terms_of(basis, patterns)
    return _unit(weights) * _lengths(patterns - rest) / _lengths(patterns)


def _lengths(columns: Matrix) -> Vector:
    lengths: Vector = np.linalg.norm(columns, axis=0)
    return np.where(lengths > 0, lengths, 1.0)


def _unit(columns: Matrix) -> Matrix:
    return columns / _lengths(columns)
