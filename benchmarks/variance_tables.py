"""Recompute three papers' tables of asymptotic variances; simulate the entries that differ.

Fourteen entries differ. In ten, the simulation sides with the computed value, and in the others
the difference is less than it resolves. Two need a word:

- For gamma3 and power4 under deflation with tanh, the simulation is far from both figures. The two
  sources' contrasts differ by 0.3%, so a sample often extracts them in the other, costly order.
  The reloaded variant keeps the theory's order, and simulates to the theory's figure.
- The printed 16.18 for adaptive FastICA in the first setting is what the paper's Table I gives if
  the uniform source takes `pow3`, not the `bt1.6` that its text names.
"""

import argparse
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import icacore
from benchmarks.support import published_variances as published
from benchmarks.support.measuring import print_table
from benchmarks.support.published_variances import DISTRIBUTIONS, cells
from icacore.arrays import Matrix

Estimator = dict[str, Any]


def _fastica(variant: str, nonlinearity: str) -> Estimator:
    return {"method": "fastica", "variant": variant, "nonlinearity": nonlinearity}


def _off_diagonal_sum(variances: Matrix) -> float:
    return float(variances[~np.eye(len(variances), dtype=bool)].sum())


@dataclass(frozen=True)
class Entry:
    """A figure of one estimator's V, or its ratio to the same figure of a `baseline`."""

    place: str
    printed: str
    sources: Sequence[str]
    estimator: Estimator
    baseline: Estimator = field(default_factory=dict)
    figure: Callable[[Matrix], float] = _off_diagonal_sum

    def computed(self) -> float:
        densities = [DISTRIBUTIONS[name] for name in self.sources]
        value, *divisor = (
            self.figure(icacore.asymptotic_variances(densities, **each))
            for each in filter(None, (self.estimator, self.baseline))
        )
        return value / math.prod(divisor)

    def agrees(self) -> bool:
        """Within 1%, or the printed precision. Whole numbers in the tables are exact."""
        decimals = len(self.printed.partition(".")[2]) or 2
        return math.isclose(
            self.computed(), float(self.printed), rel_tol=0.01, abs_tol=0.5 * 10**-decimals
        )

    def simulated(self, n: int, runs: int) -> tuple[float, float]:
        """The mean over fits to simulated data, and its standard error."""
        figures = np.array([self._one_run(n, seed) for seed in range(runs)])
        value, divisor = figures.T
        ratio = value.mean() / divisor.mean()
        return ratio, float(np.std(value - ratio * divisor) / divisor.mean() / runs**0.5)

    def _one_run(self, n: int, seed: int) -> tuple[float, float]:
        rng, laws = np.random.default_rng(seed), [DISTRIBUTIONS[name] for name in self.sources]
        data = np.column_stack([law.rvs(n, random_state=rng) / law.std() for law in laws])

        def observed(estimator: Estimator) -> float:
            squares = np.square(icacore.separate(data, **estimator).unmixing)
            return self.figure(n * squares[np.argsort(squares.argmax(axis=1))])

        return observed(self.estimator), observed(self.baseline) if self.baseline else 1.0


def alphas() -> Iterator[Entry]:
    """α is V[0, 1] for a source that is extracted before a Gaussian one."""
    for function, source, printed in cells(published.ALPHAS):
        estimator = (
            {"method": "effica"} if function == "optimal" else _fastica("reloaded", function)
        )
        yield Entry(
            f"{source}; {function}",
            printed,
            [source, "normal"],
            estimator,
            figure=lambda v: v[0, 1],
        )


def settings() -> Iterator[Entry]:
    for sources, column, printed in cells(published.SETTINGS):
        names, place = sources.split(","), f"{sources}; {column}"
        if column == "optimal":
            yield Entry(place, printed, [*names, "normal"], {"method": "effica"}, figure=_deflated)
        elif column == "adaptive":
            yield Entry(place, printed, names, {"method": "fastica", "variant": "adaptive"})
        else:
            yield Entry(place, printed, names, _fastica("reloaded", column))


def _deflated(bound: Matrix) -> float:
    """Deflation with the true scores, whose α are the bounds against a last, Gaussian source."""
    alpha = np.sort(bound[:-1, -1])
    return float((2 * alpha + 1) @ np.arange(len(alpha))[::-1])


def efficiencies() -> Iterator[Entry]:
    for variant, table in published.EFFICIENCIES.items():
        order = table.split()
        for row, column, printed in cells(table):
            if row != column:
                function = "pow3" if order.index(row) < order.index(column) else "tanh"
                yield Entry(
                    f"{row},{column}; {function}, {variant}",
                    printed,
                    [row, column],
                    _fastica(variant, function),
                    _fastica("squared_symmetric", function),
                )


def fourth_moments() -> Iterator[Entry]:
    for sources, column, printed in cells(published.FOURTH_MOMENTS):
        estimator = {"method": column} if column in icacore.METHODS else _fastica(column, "pow3")
        yield Entry(f"{sources}; {column}", printed, sources.split(","), estimator)


TABLES = {
    "2014, Table I": alphas,
    "2014, Table II": settings,
    "2017, Table 1": efficiencies,
    "2015, Table 1": fourth_moments,
}


def _settled(entry: Entry, n: int, runs: int) -> tuple[str, ...]:
    simulated = "{:.2f} ± {:.2g}".format(*entry.simulated(n, runs)) if runs else "–"
    return entry.place, entry.printed, f"{entry.computed():.2f}", simulated


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=50_000)
    parser.add_argument("--runs", type=int, default=400, help="0 leaves the simulations out")
    arguments = parser.parse_args()
    entries = {name: list(table()) for name, table in TABLES.items()}
    differing = {name: [each for each in entries[name] if not each.agrees()] for name in TABLES}
    print_table(
        ((name, len(entries[name]), len(differing[name])) for name in TABLES),
        ["Miettinen et al.", "Entries", "Beyond 1% and the printed precision"],
    )
    print_table(
        (
            (name, *_settled(entry, arguments.samples, arguments.runs))
            for name in TABLES
            for entry in differing[name]
        ),
        ["Table", "Entry", "Printed", "Computed", "Simulated"],
    )


if __name__ == "__main__":
    main()
