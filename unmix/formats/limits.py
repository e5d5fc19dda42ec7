"""How far an input may grow while it is read."""

import sys
from dataclasses import dataclass, replace
from pathlib import Path

from icacore.errors import InputError

_HIGHEST_RATIO = 100
_ALWAYS_UNPACKED_BYTES = 2**28
#: A scratch file takes a file descriptor, which small pieces are not worth.
_SMALLEST_SHARE = 2**20


@dataclass(frozen=True)
class Limits:
    """What reading one input may cost. A small file can claim, or unpack to, any size.

    Attributes:
        max_bytes: The most that an input may take once it is decompressed or decoded.
        max_json_depth: How deeply JSON may nest.
        max_channels: The most channels that may be selected.
        scratch: The folder for temporary files, which have no name and vanish by themselves. None
            means the system's.
        in_memory_bytes: Whatever is decoded to more than this goes to such a file.
    """

    max_bytes: int = 4 * 2**30
    max_json_depth: int = 32
    max_channels: int = 1024
    scratch: Path | None = None
    in_memory_bytes: int = 16 * 2**20

    def shared_by(self, count: int) -> "Limits":
        """For each of `count` pieces that are held at once, so that together they stay small."""
        share = max(_SMALLEST_SHARE, 4 * self.in_memory_bytes // max(1, count))
        return replace(self, in_memory_bytes=min(share, self.in_memory_bytes))

    def check_size(self, size: int, what: str) -> None:
        """Refuse as `too_large` if `what`, such as "The matrix", would take too many bytes."""
        if size > self.max_bytes:
            raise InputError(
                "too_large",
                f"{what} would take {size:,} bytes or more, past the limit of "
                f"{self.max_bytes:,}. Send a shorter recording, or raise UNMIX_MAX_BODY_BYTES.",
            )

    def check_expansion(self, size: int, packed_size: int, what: str) -> None:
        """As `check_size`, and also refuse large content that is compressed implausibly well.

        Measured signals are noisy, and never pack 100 to 1. So a file that was made to exhaust the
        disk is refused long before it reaches `max_bytes`.
        """
        self.check_size(size, what)
        if size > max(_ALWAYS_UNPACKED_BYTES, self.max_bytes // 16, _HIGHEST_RATIO * packed_size):
            raise InputError(
                "too_large",
                f"{what} would take {size:,} bytes or more, past the limit of {_HIGHEST_RATIO} "
                "times its compressed size. Send it uncompressed, or raise UNMIX_MAX_BODY_BYTES.",
            )


#: The default limits protect a shared server. One's own files are bounded by one's own machine.
LOCAL_LIMITS = Limits(max_bytes=2**36, max_channels=sys.maxsize)
