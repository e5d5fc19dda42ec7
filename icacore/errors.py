"""What the library raises, and what it warns of."""

from dataclasses import asdict, dataclass
from typing import Any


class InputError(ValueError):
    """The data or the options cannot be used. `code` is stable; the message names a way out."""

    def __init__(self, code: str, message: str) -> None:
        super().__init__(code, message)
        self.code = code
        self.message = message

    def __str__(self) -> str:
        return self.message


@dataclass(frozen=True)
class Notice:
    """A warning about the input or the fit, with the places that it concerns.

    `channels` and `components` count from 0; `samples` holds [start, stop) ranges.
    """

    code: str
    message: str
    channels: tuple[int, ...] = ()
    components: tuple[int, ...] = ()
    samples: tuple[tuple[int, int], ...] = ()

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Notice":
        return cls(
            stored["code"],
            stored["message"],
            tuple(stored.get("channels", ())),
            tuple(stored.get("components", ())),
            tuple((start, stop) for start, stop in stored.get("samples", ())),
        )
