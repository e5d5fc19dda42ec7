"""Every format that is written. A format is one file, and one entry here."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal


@dataclass(frozen=True)
class Writer:
    """A format that can be written.

    Attributes:
        media_type: The Content-Type of a reply in this format.
        function: Where the function that writes it is, as "module:function".
    """

    media_type: str
    function: str


#: By the file's suffix without its dot, which is also the `format` of a request. Each function
#: takes a `SampleStream`, and returns an iterator over the file's bytes.
WRITERS = {
    "json": Writer("application/json", "unmix.formats.writers.text:write_json"),
    "npy": Writer("application/x-npy", "unmix.formats.writers.npy:write"),
    "csv": Writer("text/csv; charset=utf-8", "unmix.formats.writers.text:write_csv"),
    "wav": Writer("audio/wav", "unmix.formats.writers.wav:write"),
}

# A key of `WRITERS`. Pydantic validates against the literal, which a type checker cannot compute.
if TYPE_CHECKING:
    OutputFormat = str
else:
    OutputFormat = Literal[tuple(WRITERS)]
