"""Every format that is written. A format is one file, and one entry here."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal


@dataclass(frozen=True)
class Writer:
    """A format that can be written.

    Attributes:
        media_type: The Content-Type of a reply in this format.
        function: Where the function that writes it is, as "module:function".
        suffix: How the name of what that function streams ends, such as ".edf".
        header_suffix: For a format of several files, which streams as a zip, the suffix of the
            file that names the others.
        has_one_rate: Whether it refuses a channel that is faster than the fitted ones.
    """

    media_type: str
    function: str
    suffix: str
    header_suffix: str = ""
    has_one_rate: bool = False


_HERE = "unmix.formats.writers"
_BINARY = "application/octet-stream"
_BRAINVISION = Writer(
    "application/zip", f"{_HERE}.brainvision:write", ".zip", ".vhdr", has_one_rate=True
)
_EEGLAB = Writer(_BINARY, f"{_HERE}.eeglab:write", ".set", has_one_rate=True)

#: By the `format` of a request, which is the suffix of a file without its dot, or else the name of
#: its program. Each function takes a `SampleStream`, and returns an iterator over the file's bytes.
WRITERS = {
    "json": Writer("application/json", f"{_HERE}.text:write_json", ".json"),
    "npy": Writer("application/x-npy", f"{_HERE}.npy:write", ".npy"),
    "csv": Writer("text/csv; charset=utf-8", f"{_HERE}.text:write_csv", ".csv", has_one_rate=True),
    "wav": Writer("audio/wav", f"{_HERE}.wav:write", ".wav", has_one_rate=True),
    "edf": Writer(_BINARY, f"{_HERE}.edf:write_edf", ".edf"),
    "bdf": Writer(_BINARY, f"{_HERE}.edf:write_bdf", ".bdf"),
    "vhdr": _BRAINVISION,
    "brainvision": _BRAINVISION,
    "set": _EEGLAB,
    "eeglab": _EEGLAB,
    "fif": Writer(_BINARY, f"{_HERE}.fif:write", ".fif", has_one_rate=True),
    "fif.gz": Writer(
        "application/gzip", f"{_HERE}.fif:write_gzipped", ".fif.gz", has_one_rate=True
    ),
}

# A key of `WRITERS`. Pydantic validates against the literal, which a type checker cannot compute.
if TYPE_CHECKING:
    OutputFormat = str
else:
    OutputFormat = Literal[tuple(WRITERS)]
