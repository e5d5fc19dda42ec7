"""BrainVision: a header, a file of markers and a file of samples."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import partial
from pathlib import Path
from typing import IO

from unmix.formats.writers.stream import SampleStream

_FILE_NAME = re.compile(rb"^((?:Data|Marker)File=)data(?=\.)", re.MULTILINE)


def write(stream: SampleStream) -> Iterator[bytes]:
    """A zip of the three files."""
    common = "[Common Infos]\nCodepage=UTF-8\nDataFile=data.eeg\n"
    header = (
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=data.vmrk\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(stream.names)}\n"
        f"SamplingInterval={1e6 / stream.required_rate('BrainVision')}\n"
        "[Binary Infos]\nBinaryFormat=IEEE_FLOAT_32\n[Channel Infos]\n"
    ) + "".join(f"Ch{number}={name},,1,µV\n" for number, name in enumerate(stream.names, 1))
    markers = f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
    with zipfile.ZipFile(file := io.BytesIO(), "w") as archive:
        archive.writestr("data.vhdr", header)
        archive.writestr("data.vmrk", markers)
        archive.writestr("data.eeg", b"".join(x.astype("<f4").tobytes() for x in stream.doubles()))
    return iter([file.getvalue()])


def unpacked(archive: IO[bytes], header: Path) -> Iterator[tuple[Path, Iterable[bytes]]]:
    """The files in a zip from `write`, renamed after `header`, each with its bytes."""
    stem = header.stem.encode(errors="surrogateescape")
    with zipfile.ZipFile(archive) as members:
        for path in (header, header.with_suffix(".vmrk")):
            text = members.read("data" + path.suffix.lower())
            yield path, [_FILE_NAME.sub(lambda found: found[1] + stem, text)]
        with members.open("data.eeg") as samples:
            yield header.with_suffix(".eeg"), iter(partial(samples.read, 2**20), b"")
