"""The parts that several solvers and plots share, each against an independent calculation."""

from itertools import combinations

import numpy as np
import pytest
from scipy import signal

from icacore.numerics.welch import hann_window, welch_power
from icacore.solvers.lbfgs import StepMemory
from icacore.solvers.pair_blocks import solve_pairs


def test_the_two_loop_recursion_is_the_bfgs_update_of_the_last_steps():
    rng = np.random.default_rng(0)
    root, steps = rng.standard_normal((2, 6, 6))
    hessian, gradient = root @ root.T + np.eye(6), rng.standard_normal(6)
    memory, inverse = StepMemory(4), np.eye(6) / 3
    for step in steps:
        assert memory.remember(step, hessian @ step)
    assert not memory.remember(steps[0], -steps[0])
    for step in steps[-4:]:
        product = step @ hessian @ step
        projection = np.eye(6) - np.outer(step, hessian @ step) / product
        inverse = projection @ inverse @ projection.T + np.outer(step, step) / product

    assert memory.direction(gradient, lambda g: g / 3) == pytest.approx(-inverse @ gradient)
    memory.forget()
    assert memory.direction(gradient, lambda g: g / 3) == pytest.approx(-gradient / 3)


def test_the_scale_turns_a_preconditioner_of_the_right_shape_into_the_inverse_hessian():
    curvatures, step = np.array([1.0, 4.0, 9.0]), np.array([0.3, -0.2, 0.1])
    memory = StepMemory(4)
    memory.remember(step, curvatures * step)

    assert memory.scale(lambda gradient: gradient / (5 * curvatures)) == pytest.approx(5)


@pytest.mark.parametrize("columns", [1, 5])
def test_each_pair_is_solved_with_its_smaller_eigenvalue_raised(columns):
    rng = np.random.default_rng(0)
    curvature, gradient = rng.uniform(0, 3, (5, columns)), rng.standard_normal((5, 5))
    solved, h = solve_pairs(curvature, gradient, 0.1), np.broadcast_to(curvature, (5, 5))

    assert not solved.diagonal().any()
    for j, m in combinations(range(5), 2):
        block = np.array([[h[j, m], 1], [1, h[m, j]]])
        block += max(0.1 - np.linalg.eigvalsh(block)[0], 0) * np.eye(2)
        assert block @ solved[[j, m], [m, j]] == pytest.approx(gradient[[j, m], [m, j]])


def test_welch_power_matches_scipy():
    signals = np.random.default_rng(0).standard_normal((3, 640))
    _, expected = signal.welch(
        signals, window=hann_window(64), noverlap=0, detrend=False, return_onesided=False
    )
    assert welch_power(signals.reshape(3, 10, 64)) == pytest.approx(expected[:, :33])


def test_gaps_do_not_lower_the_power():
    excerpts = np.random.default_rng(0).standard_normal((10, 64))
    with_gaps = np.vstack([excerpts, np.full((5, 64), np.nan)])
    assert welch_power(with_gaps) == pytest.approx(welch_power(excerpts))
