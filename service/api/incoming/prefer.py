"""The `Prefer` header (RFC 7240). What is unknown or malformed is ignored, as the RFC asks."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Self

MAX_WAIT_SECONDS = 60.0


@dataclass(frozen=True)
class Preferences:
    """How a client would like to be answered.

    Attributes:
        respond_async: Whether to queue the job even if it is light.
        wait: For how many seconds to hold the reply while the job runs.
    """

    respond_async: bool = False
    wait: float = 0.0

    @classmethod
    def parse(cls, headers: Iterable[str]) -> Self:
        """Read the values of all `Prefer` headers. Of a repeated preference, the first counts.

        Example:
            >>> Preferences.parse(["respond-async, wait=600"])
            Preferences(respond_async=True, wait=60.0)
        """
        stated: dict[str, str] = {}
        # A semicolon properly starts a parameter, but people write `respond-async; wait=5`.
        for preference in re.split("[,;]", ",".join(headers)):
            name, _, value = preference.partition("=")
            stated.setdefault(name.strip().lower(), value.strip().strip('"'))
        return cls("respond-async" in stated, _seconds(stated.get("wait", "")))


def _seconds(text: str) -> float:
    is_number = re.fullmatch(r"[0-9]+(\.[0-9]+)?", text)
    return min(float(text), MAX_WAIT_SECONDS) if is_number else 0.0
