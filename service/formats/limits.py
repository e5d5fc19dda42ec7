"""How far an input may grow while it is read."""

from dataclasses import dataclass
from pathlib import Path

from icacore import InputError

LIMIT_CODES = frozenset({"too_large", "too_deep", "too_many_channels"})


@dataclass(frozen=True)
class Limits:
    """`max_bytes` bounds what an input expands to; `scratch` holds anonymous temporary files."""

    max_bytes: int = 4 * 2**30
    max_json_depth: int = 32
    max_channels: int = 1024
    scratch: Path | None = None

    def check_size(self, size: int, what: str) -> None:
        if size > self.max_bytes:
            raise InputError(
                "too_large",
                f"{what} would take {size:,} bytes or more, past the limit of "
                f"{self.max_bytes:,}. Send a shorter recording, or raise UNMIX_MAX_BODY_BYTES.",
            )
