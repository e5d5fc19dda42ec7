"""Fits timed beside scikit-learn's in the same run, whitening included, each with its error."""

import argparse
import time
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from sklearn.decomposition import FastICA
from threadpoolctl import threadpool_info

import icacore
from benchmarks.problems import amari, speed_problem
from benchmarks.support.fits import labelled
from benchmarks.support.measuring import SETTLING_SECONDS, Rows, best_time, print_table, race
from icacore.arrays import Matrix
from icacore.densities.nonlinearities import nonlinearity
from icacore.numerics.blocks import using_threads
from icacore.solvers.fixed_point import symmetric_steps

SIZES = ["2x1000", "8x10000", "12x20000", "32x100000", "48x150000", "64x300000"]


def solvers(data: Matrix) -> dict[str, Callable[[], Matrix]]:
    single = data.astype(np.float32)
    return {
        "scikit-learn, default": lambda: FastICA(random_state=0).fit(data).components_,
        "scikit-learn, float32 and `eigh`": lambda: (
            FastICA(whiten_solver="eigh", random_state=0).fit(single).components_
        ),
        "`fastica`, symmetric": lambda: (
            icacore.separate(data, "fastica", variant="symmetric").unmixing
        ),
        "`fastica`, default": lambda: icacore.separate(data, "fastica").unmixing,
        **{name: partial(fit, data) for name, fit in labelled(["auto-unordered", "auto"]).items()},
    }


def fits(size: str, rounds: int) -> Iterator[list[str]]:
    problem, peers = speed_problem(*map(int, size.split("x"))), []
    for name, (seconds, unmixing) in race(solvers(problem.X), rounds).items():
        is_peer = name.startswith("scikit-learn")
        peers += [seconds] if is_peer else []
        ratios = ["", ""] if is_peer else [f"{peer / seconds:.2f}" for peer in peers]
        error = 1000 * amari(unmixing, problem.A)
        yield [size, name, f"{1000 * seconds:,.1f}", f"{error:.1f}", *ratios]


def iteration(size: str) -> Rows:
    k, n = map(int, size.split("x"))
    white = np.random.default_rng(0).standard_normal((k, n), dtype=np.float32)
    rotation, sources = np.eye(k, dtype=np.float32), np.empty_like(white)
    products, _ = best_time(lambda: np.matmul(rotation, white, out=sources) @ white.T, 10)
    time.sleep(SETTLING_SECONDS)
    with using_threads():
        seconds, _ = best_time(
            partial(next, symmetric_steps(np.eye(k), white, nonlinearity("tanh"))), 10
        )
    yield f"One iteration over its two products, {size}", f"{seconds / products:.2f}", "≤ 2"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", default=SIZES, help="channels x samples")
    parser.add_argument("--rounds", type=int, default=3)
    arguments = parser.parse_args()
    icacore.warm_up()
    blas = next(each for each in threadpool_info() if each["user_api"] == "blas")
    print(f"BLAS: {blas.get('architecture')} kernels, {blas['num_threads']} threads\n")
    print_table(
        (row for size in arguments.sizes for row in fits(size, arguments.rounds)),
        ["Size", "Fit", "ms", "1000 × Amari", "Times faster than default", "than float32"],
    )
    print_table(row for size in arguments.sizes[-2:] for row in iteration(size))


if __name__ == "__main__":
    main()
