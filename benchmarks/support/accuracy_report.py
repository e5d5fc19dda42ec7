"""The table and the plot of the accuracy benchmark."""

import json
import re
from pathlib import Path
from statistics import geometric_mean

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from benchmarks.problems import SUITES

#: 1000 × mean Amari error by method, suite and case.
Scores = dict[str, dict[str, dict[str, float]]]

PEERS = json.loads((Path(__file__).parents[1] / "peers.json").read_text())
PAGE = Path(__file__).parents[2] / "docs" / "accuracy.md"

_PEER_NAMES = {
    "sklearn": "scikit-learn FastICA",
    "picard": "python-picard",
    "r-jade": "R JADE",
    "r-adaptive": "R fICA, adaptive",
    "r-prodenica": "R ProDenICA",
}
_OUR_COLOUR, _PEER_COLOUR = "#0b62a4", "#c2571a"


def recorded_peers() -> Scores:
    """The R packages, which are not run here."""
    return {
        f"r-{peer}": {
            name: {case: errors[peer] for case, errors in cases.items()}
            for name, cases in PEERS["amari_x1000"].items()
        }
        for peer in ("jade", "adaptive", "prodenica")
    }


def table(scores: Scores) -> str:
    """The geometric mean for each suite, best method first."""
    rows = [["Method", *SUITES, "Worst ratio to the best peer"], ["---", *["---:"] * 5]]
    for method in _ranked(scores):
        means = [
            f"{geometric_mean(scores[method][name].values()):.1f}" if name in scores[method] else ""
            for name in SUITES
        ]
        rows.append([_PEER_NAMES.get(method, f"`{method}`"), *means, _worst(scores[method])])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def write_docs(scores: Scores) -> None:
    """Replace the page's table of scores, and draw its plot again."""
    old_table = r"^\| Method \| pairs .*\n(\|.*\n)*"
    page = re.sub(old_table, table(scores) + "\n", PAGE.read_text(), flags=re.M)
    PAGE.write_text(page)
    methods = _ranked(scores)
    figure = Figure(figsize=(11, 0.27 * len(methods) + 1.2), layout="constrained")
    for axes, name in zip(figure.subplots(1, len(SUITES), sharey=True), SUITES, strict=True):
        _draw_suite(axes, name, {m: scores[m].get(name, {}) for m in methods})
    figure.supxlabel(
        "1000 × mean Amari error; less is better. Small dots are cases, large dots their geometric "
        "mean. Peers are orange.",
        fontsize="medium",
    )
    figure.savefig(PAGE.with_suffix(".png"), dpi=110, metadata={"Software": None})


def _ranked(scores: Scores) -> list[str]:
    def overall(method: str) -> float:
        """Relative to one peer, so that a missing suite is no advantage."""
        return geometric_mean(
            geometric_mean(cases.values()) / PEERS["geometric_means"][name]["prodenica"]
            for name, cases in scores[method].items()
        )

    return sorted(scores, key=overall)


def _worst(suites: dict[str, dict[str, float]]) -> str:
    ratio, name, case = max(
        (error / min(PEERS["amari_x1000"][name][case].values()), name, case)
        for name, cases in suites.items()
        for case, error in cases.items()
    )
    return f"{ratio:.2f} ({name} {case})"


def _draw_suite(axes: Axes, name: str, errors: dict[str, dict[str, float]]) -> None:
    for row, (method, cases) in enumerate(errors.items()):
        if values := list(cases.values()):
            colour = _PEER_COLOUR if method in _PEER_NAMES else _OUR_COLOUR
            axes.plot(values, np.full(len(values), row), ".", color=colour, alpha=0.3)
            axes.plot(geometric_mean(values), row, "o", color=colour)
    axes.set(title=name, xscale="log", ylim=(len(errors) - 0.5, -0.5))
    low, high = axes.get_xlim()
    rounds = (10, 30, 100, 300, 1000, 3000) if high < 300 * low else (0.01, 0.1, 1, 10, 100, 1000)
    ticks = [tick for tick in rounds if low <= tick <= high]
    axes.set_xticks(ticks, map(str, ticks))
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_yticks(range(len(errors)), [_PEER_NAMES.get(method, method) for method in errors])
    axes.grid(color="0.92")
    axes.spines[["top", "right"]].set_visible(False)
