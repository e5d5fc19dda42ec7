"""What the library raises, and what it warns of."""

from dataclasses import asdict, dataclass
from typing import Any


class InputError(ValueError):
    """The data or the options cannot be used.

    Attributes:
        code: A stable word for programs to test, such as "missing_values". The HTTP API gives the
            same one.
        message: For people: what is wrong, where, and a way out. Its wording may change.

    Example:
        >>> import icacore
        >>> try:
        ...     icacore.separate([[1, 2, 3], [4, 5, 6]])
        ... except icacore.InputError as error:
        ...     print(error.code)
        too_few_samples
    """

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Notice:
    """A warning about the input or the fit, with the places that it concerns.

    Attributes:
        code: A stable word for programs to test, such as "outliers".
        message: For people: what was seen, and what to do about it. Its wording may change.
        channels: The channels concerned, counting from 0.
        components: The components concerned, counting from 0.
        samples: The [start, stop) ranges concerned, in the form that `exclude_samples` takes.

    Example:
        >>> notice = Notice("outliers", "20 samples lie far out.", samples=((1000, 1020),))
        >>> Notice.from_dict(notice.to_dict()) == notice
        True
    """

    code: str
    message: str
    channels: tuple[int, ...] = ()
    components: tuple[int, ...] = ()
    samples: tuple[tuple[int, int], ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """The fields by name, ready to be written as JSON."""
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Notice":
        """Undo `to_dict`. Only `code` and `message` are required, and unknown keys are ignored."""
        return cls(
            stored["code"],
            stored["message"],
            tuple(stored.get("channels", ())),
            tuple(stored.get("components", ())),
            tuple((start, stop) for start, stop in stored.get("samples", ())),
        )
