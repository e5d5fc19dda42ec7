"""Mixtures, and ways to compare fits, for the tests of the mathematics."""

import numpy as np

import icacore

#: Laplace, uniform, sine and square-wave sources in four channels.
BASE = icacore.simulate(seed=1)

VARIANTS = ["symmetric", "squared_symmetric", "deflation", "reloaded", "adaptive"]


def distance(result, other):
    return icacore.minimum_distance(result.unmixing, other.mixing)


def codes(result):
    return [warning.code for warning in result.diagnostics.warnings]


def warning(result, code):
    return next(each for each in result.diagnostics.warnings if each.code == code)


def correlations(sources, truth):
    """For each true source, its largest absolute correlation with an estimated one."""
    k = truth.shape[1]
    return np.abs(np.corrcoef(truth.T, sources.T)[:k, k:]).max(axis=1)
