"""Work stated as stages of independent pieces, so that one description serves any runner.

A plan is a generator. It yields a `Stage`, is sent the outputs of that stage's pieces, and at
last returns its answer:

    def solve(problem, options):
        runs = yield Stage("restart", [partial(climb, problem, i) for i in range(10)])
        return best_of(runs)

A runner in another process reaches the same point by starting the plan again and feeding it the
stored outputs. So the code before a `yield` must be cheap and repeatable: what is costly belongs
in a piece, or after the last `yield`.
"""

from collections.abc import Callable, Generator, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from numpy.typing import NDArray

T = TypeVar("T")

#: What a piece returns: plain numeric arrays, which can be stored without pickle.
Output = dict[str, NDArray[Any]]


@dataclass(frozen=True)
class Stage:
    """Pieces of work that may run in any order, anywhere, and more than once.

    Attributes:
        name: What one piece is called, such as "restart".
        pieces: Functions without arguments, each of which gives an `Output`.
        share: The part of the work still to do that this stage is expected to take.
    """

    name: str
    pieces: Sequence[Callable[[], Output]]
    share: float = 0.9

    def label(self, index: int) -> str:
        """How progress names a piece, such as "restart 3 of 10" for index 2."""
        return f"{self.name} {index + 1} of {len(self.pieces)}"


Plan = Generator[Stage, list[Output], T]


@dataclass(frozen=True)
class Progress:
    """How far a fit has come: the `fraction` that is done, from 0 to 1, and `stage` in words."""

    fraction: float
    stage: str


#: Called about once an iteration. Whatever it raises stops the fit and reaches the caller.
Monitor = Callable[[Progress], None]


class Runner:
    """Steps through a plan, and turns the solver's local progress into that of the whole.

    Args:
        monitor: Is told of the progress, if given.

    Example:
        >>> def plan():
        ...     outputs = yield Stage("part", [lambda: {"x": 1}, lambda: {"x": 2}])
        ...     return sum(output["x"] for output in outputs)
        >>> Runner().run(plan())
        3
    """

    def __init__(self, monitor: Monitor | None = None) -> None:
        self._monitor = monitor
        self._done = 0.0
        self._highest = 0.0
        self._piece: tuple[Stage, int] | None = None

    def run(self, plan: Plan[T]) -> T:
        """Run every piece here, in order."""
        step = self._start(plan)
        while isinstance(step, Stage):
            outputs = [self.run_piece(step, index) for index in range(len(step.pieces))]
            step = self._pass(plan, step, outputs)
        return step

    def resume(self, plan: Plan[T], finished: Iterable[list[Output]]) -> Stage | T:
        """Feed a new plan the outputs of its finished stages; give the next stage or the answer."""
        step = self._start(plan)
        for outputs in finished:
            if not isinstance(step, Stage):
                raise ValueError("There are outputs for more stages than the plan has.")
            step = self._pass(plan, step, outputs)
        return step

    def run_piece(self, stage: Stage, index: int) -> Output:
        """Run one piece. What it reports meanwhile counts as progress within that piece."""
        self._piece = (stage, index)
        try:
            self.report(0.0, stage.name)
            return stage.pieces[index]()
        finally:
            self._piece = None

    def fraction_after(self, stage: Stage, pieces: float) -> float:
        """How much of the whole is done once so many pieces of the current stage are."""
        return self._done + (1 - self._done) * stage.share * pieces / len(stage.pieces)

    def report(self, fraction: float, activity: str) -> None:
        """The solver's callback: `fraction` is of the current piece, or of the last stretch."""
        if self._monitor is None:
            return
        if self._piece is None:
            overall = self._done + (1 - self._done) * fraction
        else:
            stage, index = self._piece
            overall, activity = self.fraction_after(stage, index + fraction), stage.label(index)
        self._highest = min(max(self._highest, overall), 1.0)
        self._monitor(Progress(self._highest, activity))

    def _start(self, plan: Plan[T]) -> Stage | T:
        self._done = 0.0
        return self._send(plan, None)

    def _pass(self, plan: Plan[T], stage: Stage, outputs: list[Output]) -> Stage | T:
        self._done += (1 - self._done) * stage.share
        return self._send(plan, outputs)

    @staticmethod
    def _send(plan: Plan[T], outputs: list[Output] | None) -> Stage | T:
        try:
            return next(plan) if outputs is None else plan.send(outputs)
        except StopIteration as end:
            answer: T = end.value
            return answer
