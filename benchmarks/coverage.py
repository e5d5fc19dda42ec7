"""How often 95% intervals cover the true unmixing matrix, and how near `isr_db` is to the truth."""

import argparse
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.signal import lfilter

import icacore
from benchmarks.problems import Sampler, normal_mixture
from benchmarks.support.measuring import print_table
from icacore.arrays import Indices, Matrix


@dataclass(frozen=True)
class Law:
    draw: Sampler
    mean: float
    variance: float


SOURCES = {
    "smooth": [
        Law(lambda rng, n: rng.logistic(size=n), 0, np.pi**2 / 3),
        Law(normal_mixture([-2, 2], [0.5, 0.5]), 0, 5),
        Law(normal_mixture([-1, 3], [0.75, 0.25]), 0, 4),
    ],
    "sharp": [
        Law(lambda rng, n: rng.uniform(size=n), 0.5, 1 / 12),
        Law(lambda rng, n: rng.exponential(size=n), 1, 1),
        Law(lambda rng, n: rng.laplace(size=n), 0, 2),
    ],
}
_VARIANTS = ("squared_symmetric", "symmetric", "deflation", "reloaded", "adaptive")
ESTIMATORS: dict[str, dict[str, Any]] = {
    **{variant: {"method": "fastica", "variant": variant} for variant in _VARIANTS},
    **{name: {"method": name} for name in ("fobi", "jade", "kjade", "infomax", "effica", "auto")},
}
MIXING = np.array([[1.0, 0.6, -0.3], [0.4, 1.0, 0.5], [-0.7, 0.2, 1.0]])


@dataclass(frozen=True)
class Calibration:
    coverage: float
    #: For each source, the mean predicted interference over the mean observed, in decibels.
    isr_error_db: Matrix

    def cells(self) -> tuple[str, str]:
        errors = ", ".join(f"{error:+z.1f}" for error in self.isr_error_db)
        return f"{self.coverage:.1%}", errors


def calibrate(laws: Sequence[Law], n: int, runs: int, **fit: Any) -> Calibration:
    covered, predicted, observed = np.zeros((3, runs, len(laws)))
    for seed in range(runs):
        result = icacore.separate(_draw(laws, n, seed) @ MIXING.T, **fit)
        order, unmixing = _matched(result.unmixing)
        covered[seed] = _covers(unmixing, result.diagnostics.standard_errors, order)
        isr_db = np.array([component.isr_db for component in result.diagnostics.components])
        predicted[seed] = 10 ** (isr_db[order] / 10)
        power = np.square(unmixing @ MIXING)
        observed[seed] = power.sum(axis=1) / power.diagonal() - 1
    return Calibration(
        covered.mean(), 10 * np.log10(predicted.mean(axis=0) / observed.mean(axis=0))
    )


def bootstrap_coverage(
    laws: Sequence[Law], n: int, runs: int, memory: Sequence[float], **fit: Any
) -> tuple[float | None, float]:
    """By theory and by the bootstrap, for AR(1) sources with the coefficients `memory`."""
    by_theory, by_bootstrap = [], []
    for seed in range(runs):
        innovations = _draw(laws, n, seed).T
        sources = [
            lfilter([(1 - a * a) ** 0.5], [1, -a], row)
            for a, row in zip(memory, innovations, strict=True)
        ]
        result = icacore.separate((MIXING @ sources).T, seed=seed, **fit)
        order, unmixing = _matched(result.unmixing)
        by_bootstrap.append(_covers(unmixing, result.diagnostics.bootstrap_standard_errors, order))
        if result.diagnostics.standard_errors is not None:
            by_theory.append(_covers(unmixing, result.diagnostics.standard_errors, order))
    return float(np.mean(by_theory)) if by_theory else None, float(np.mean(by_bootstrap))


def _draw(laws: Sequence[Law], n: int, seed: int) -> Matrix:
    """Standardised by the distributions' own moments, so that the scale too is to be estimated."""
    rng = np.random.default_rng(seed)
    return np.column_stack([(law.draw(rng, n) - law.mean) / law.variance**0.5 for law in laws])


def _matched(unmixing: Matrix) -> tuple[Indices, Matrix]:
    """The component for each true source, and the rows in that order with the true signs."""
    _, order = linear_sum_assignment(np.abs(unmixing @ MIXING).T, maximize=True)
    return order, unmixing[order] * np.sign((unmixing[order] @ MIXING).diagonal())[:, None]


def _covers(unmixing: Matrix, errors: Matrix | None, order: Indices) -> Matrix:
    assert errors is not None
    covered: Matrix = (np.abs(unmixing - np.linalg.inv(MIXING)) <= 1.96 * errors[order]).mean(
        axis=1
    )
    return covered


def _theory_rows(names: Sequence[str], n: int, runs: int) -> Iterator[list[str]]:
    for name in names:
        results = [calibrate(laws, n, runs, **ESTIMATORS[name]) for laws in SOURCES.values()]
        yield [name, *(cell for result in results for cell in result.cells())]


def _bootstrap_rows(n: int, runs: int, refits: int) -> Iterator[list[str]]:
    for method, sources, memory in [
        ("fastica", "smooth", (0, 0, 0)),
        ("auto", "smooth", (0, 0, 0)),
        ("fastica", "sharp", (0.6, 0.7, 0.8)),
        ("sobi", "sharp", (0.9, 0.5, -0.4)),
    ]:
        coverages = bootstrap_coverage(
            SOURCES[sources], n, runs, memory, method=method, bootstrap=refits
        )
        shown = ("–" if each is None else f"{each:.1%}" for each in coverages)
        yield [method, sources, ", ".join(map(str, memory)), *shown]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("estimators", nargs="*", default=list(ESTIMATORS), help="default: all")
    parser.add_argument("--samples", type=int, default=10_000)
    parser.add_argument("--runs", type=int, default=500)
    parser.add_argument("--bootstrap", type=int, help="measure the bootstrap, with so many refits")
    arguments = parser.parse_args()
    if arguments.bootstrap:
        print_table(
            _bootstrap_rows(arguments.samples, arguments.runs, arguments.bootstrap),
            ["Method", "Innovations", "AR(1) coefficients", "Coverage by theory", "By bootstrap"],
        )
    else:
        print_table(
            _theory_rows(arguments.estimators, arguments.samples, arguments.runs),
            [
                "Estimator",
                "Smooth (93% to 97%)",
                "isr_db error (within 1)",
                "Sharp",
                "isr_db error",
            ],
        )


if __name__ == "__main__":
    main()
