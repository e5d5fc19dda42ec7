"""How long a program waits before it can use unmix: `scripts/bench imports`.

Each statement runs in a fresh interpreter, whose own start is included. The ratio is against the
two imports that any client of a numerical service needs, timed in turns in the same run.
"""

import subprocess
import sys
from functools import partial

from benchmarks.support.measuring import print_table, race

PEER = "import numpy, httpx2"
STATEMENTS = (
    PEER,
    "import unmix",
    "import unmix; unmix.Client",
    "import unmix; unmix.Client()",
    "import unmix; unmix.read",
    "import unmix; unmix.separate",
    "from unmix.cli import app; app(['--help'])",
    "from unmix.cli import app; app(['separate', '--help'])",
)
ROUNDS = 3


def main() -> None:
    """Print the least wall time of each statement, and its ratio to the peer's."""
    tasks = {
        statement: partial(subprocess.check_output, [sys.executable, "-c", statement])
        for statement in STATEMENTS
    }
    seconds = {statement: best for statement, (best, _) in race(tasks, ROUNDS).items()}
    rows = (
        (f"`{statement}`", f"{each:.3f}", f"{each / seconds[PEER]:.2f}")
        for statement, each in seconds.items()
    )
    print_table(rows, ("Statement", "Seconds", "Ratio to the first row"))


if __name__ == "__main__":
    main()
