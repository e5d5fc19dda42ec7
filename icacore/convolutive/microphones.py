"""Telling the microphones that hear the room from those that are dead or repeat another."""

import numpy as np

from icacore.arrays import Mask, Matrix, Vector
from icacore.convolutive.frames import adjoint, power, transform

#: A microphone is dead if it has less than this share of the loudest one's amplitude,
_FAINT = 0.1
#: and less than this share of its power in common with that one. Either alone is harmless.
_UNRELATED = 0.1
_FRAME = 512
#: A microphone is repeated if earlier ones leave less than this share of its power unexplained.
_REPEATED = 1e-6


def dead_microphones(signal: Matrix, levels: Vector) -> Mask:
    """Which microphones are flat, or hold only a faint hiss or hum of their own.

    Args:
        signal: Samples by microphones, centred, each of variance 1 or else 0.
        levels: Their standard deviations as they were recorded.
    """
    is_dead: Mask = levels == 0
    loudest = transform(signal[:, [levels.argmax()]], _FRAME, 2)
    for microphone in np.flatnonzero(~is_dead & (levels < _FAINT * levels.max())):
        own = transform(signal[:, [microphone]], _FRAME, 2)
        shared = power(own @ adjoint(loudest)).ravel() / (power(loudest).sum(axis=(1, 2)) + 1e-20)
        is_dead[microphone] = shared.sum() < _UNRELATED * power(own).sum()
    return is_dead


def repeated_microphones(signal: Matrix, is_dead: Mask) -> Mask:
    """Which live microphones are a copy, or a weighted sum, of live ones before them."""
    unexplained = signal.T @ signal / len(signal)
    is_repeated = np.zeros_like(is_dead)
    for microphone in np.flatnonzero(~is_dead):
        own = unexplained[microphone].copy()
        if own[microphone] < _REPEATED:
            is_repeated[microphone] = True
        else:
            unexplained -= np.outer(own, own) / own[microphone]
    return is_repeated
