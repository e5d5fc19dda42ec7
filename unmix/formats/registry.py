"""Every format that is read or refused. A format is one file, and one entry here.

An entry names its function as "module:function", so that the module and the libraries behind it
are imported only when they are needed.
"""

import pkgutil
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

from icacore.errors import InputError
from unmix.formats.writers.registry import WRITERS, Writer

_NEVER = rb"(?!)"


@dataclass(frozen=True)
class Reader:
    """A format that can be read.

    Attributes:
        name: What users call it. The refusal of an unknown format lists these names.
        signature: A regular expression that matches the start of every such file. A dot in it
            matches any byte.
        function: Where the function that reads it is, as "module:function".
        companions: For a header that names other files, the function that takes its `File` and the
            `Limits`, and gives those files, or None for one that is missing. The reader of such a
            format takes a `File` in place of the `Content`.
    """

    name: str
    signature: bytes
    function: str
    companions: str | None = None


@dataclass(frozen=True)
class Refused:
    """A format that is recognised only so that its refusal can name it.

    Attributes:
        description: Completes the sentence "The input is ...", and may go on to give advice.
        signature: As for a `Reader`.
        names: A regular expression that matches the name of such a file, for a format that is a
            folder or has no signature. It is tried on the files of a zip that has no recording.
    """

    description: str
    signature: bytes = _NEVER
    names: str = r"(?!)"


#: How much of a file a signature sees.
HEAD_BYTES = 2**12
#: A zip is a folder of files, unless it is a workbook. `detect` opens it and tells which.
ZIP = rb"PK(\x03\x04|\x05\x06)"
SOUND = "unmix.formats.readers.audio:read"

_PHYSIOLOGY = "unmix.formats.readers.physiology"
_MAT = ("unmix.formats.readers.matlab.mat:read", "unmix.formats.readers.matlab.mat:companions")
# Under any comments, a record's name and its number of signals; then a file's name and a format of
# samples. The name has a suffix, which tells it from a row of a table. Or else a list of segments.
_WFDB_BREAK = rb"(?:[ \t]*+(?:#[^\n]*+)?\r?\n)*+[ \t]*+"
_WFDB = (
    rb"%b[-\w.]++(?:[ \t]++\d++(?:[ \t][^\n]*+)?\r?\n%b\S*(?:\.[A-Za-z]\w*+|~)[ \t]++"
    rb"(?:0|8|16|24|32|61|80|160|212|31[01]|508|516|524)(?:[x:+]\d++)*+\s"
    rb"|/\d++[ \t]++\d++(?:[ \t][^\n]*+)?\r?\n%b\S++[ \t]++\d++\s*?\n)"
) % ((_WFDB_BREAK,) * 3)
# The version "0", the patient and the recording as text, then a date and a time. Where either was
# blanked out, the header's size and the reserved field tell it from a table with wide columns.
_EDF_STAMP = rb"[ \d]\d\D[ \d]\d\D[ \dy]{2}"
_EDF = (
    rb"0[ \0]{7}[^\n]{160}(?:(?:%b){2}"
    rb"|(?:%b|[^1-9\n]{8}){2}(?= {0,5}[1-9]\d\d)[ \d\0]{8}[^\d\n]{44}[-\d ])"
) % (_EDF_STAMP, _EDF_STAMP)

#: Tried in this order on a file's first bytes. Each function takes the file's `Content`, a
#: `Selection` and the `Limits`, and returns a `Recording`.
READERS = [
    Reader(".npy", rb"\x93NUMPY", "unmix.formats.readers.npy:read"),
    Reader(".npz", ZIP, "unmix.formats.readers.npy:read_all"),
    Reader(".mat", rb"MATLAB \d\.\d MAT-file", *_MAT),
    Reader(".xlsx", ZIP, "unmix.formats.readers.xlsx:read_table"),
    Reader("WAV", rb"(RIFF|RIFX|RF64)....WAVE|riff\x2e\x91", SOUND),
    Reader("FLAC", rb"fLaC", SOUND),
    Reader("EDF", _EDF, "unmix.formats.readers.edf:read"),
    Reader("BDF", rb"\xffBIOSEMI", "unmix.formats.readers.edf:read"),
    Reader("GDF", rb"GDF \d\.\d\d", f"{_PHYSIOLOGY}.gdf:read"),
    Reader(
        "BrainVision",
        rb"(\xef\xbb\xbf)?\s*Brain ?Vision[^\n]{0,40} Header File",
        f"{_PHYSIOLOGY}.brainvision:read",
        f"{_PHYSIOLOGY}.brainvision:companions",
    ),
    # These are MATLAB files that hold a certain struct.
    Reader("EEGLAB", _NEVER, *_MAT),
    Reader("FieldTrip", _NEVER, *_MAT),
    Reader(
        "FIF",
        rb"\0\0\0\x64\0\0\0\x1f\0\0\0\x14",
        f"{_PHYSIOLOGY}.fif:read",
        f"{_PHYSIOLOGY}.fif:companions",
    ),
    Reader(
        "WFDB", _WFDB, f"{_PHYSIOLOGY}.wfdb_record:read", f"{_PHYSIOLOGY}.wfdb_record:companions"
    ),
    Reader("XDF", rb"XDF:[\x01\x04\x08]", f"{_PHYSIOLOGY}.xdf:read"),
    Reader("Parquet", rb"PAR1\x15", "unmix.formats.readers.parquet:read"),
    # Programs other than MATLAB may open the header with any text, which leaves only its last
    # four bytes to go by. Another format could hold those by chance, so this comes last.
    Reader(".mat", rb".{124}(\x00[\x01\x02]IM|[\x01\x02]\x00MI)", *_MAT),
]

_VIA_MNE = "Open it with MNE-Python and save it as FIF"
_VIA_NUMPY = "Save its matrix as .npy"
_VIA_EXPORT = "Export it as text or for MATLAB"

#: Tried when no entry of `READERS` matches.
REFUSED = [
    Refused(
        "an Excel 97 or password-protected workbook. Save it as .xlsx or CSV", rb"\xd0\xcf\x11\xe0"
    ),
    Refused(f"an NWB file. {_VIA_NUMPY}", rb"\x89HDF.*(nwb_version|acquisition)", r"\.nwb$"),
    Refused(f"a SNIRF file. {_VIA_MNE}", rb"\x89HDF.*(formatVersion|nirs)", r"\.snirf$"),
    Refused(f"an HDF5 file, as NWB and SNIRF files are. {_VIA_NUMPY}", rb"\x89HDF"),
    Refused(
        "a BrainVision file of markers. Send it with its .vhdr header and its samples, in a zip",
        rb"(\xef\xbb\xbf)?\s*Brain ?Vision[^\n]{0,40} Marker File",
    ),
    Refused(f"CTF MEG data. {_VIA_MNE}", rb"MEG4[\dA-Z]?(CP|RS|RES)", r"\.(meg4|res4)$"),
    Refused(f"4D or KIT MEG data. {_VIA_MNE}", names=r"\.(sqd|con)$|(^|/)[ce],rf"),
    Refused(f"a Neuroscan CNT file. {_VIA_MNE}", rb"Version 3\.0\0"),
    Refused(f"an ANT Neuro CNT file. {_VIA_MNE}", rb"(RIFF....|RF64.{8})CNT "),
    Refused(f"an EGI MFF recording. {_VIA_MNE}", names=r"\.mff/|(^|/)signal\d\.bin$"),
    Refused(f"an EGI raw file. {_VIA_MNE}", rb"\0\0\0[\x02-\x07]\x07.\0[\x01-\x0c]\0[\x01-\x1f]"),
    Refused(f"a Nihon Kohden file. {_VIA_MNE}", rb"(EEG-[12][12]00|QI-403|DAE-2100)[A-C ]"),
    Refused("a Micromed TRC file. Export it as EDF", rb"\* MICROMED"),
    Refused(f"Curry, Persyst or Nicolet data. {_VIA_MNE}", names=r"\.(cdt|dap|lay|e)$"),
    Refused(f"a Blackrock file. {_VIA_MNE}", rb"NEURAL(CD|SG|EV)|BRSMPGRP|BREVENTS"),
    Refused(f"a Neuralynx file. {_VIA_MNE}", rb"#{8} Neuralynx"),
    Refused(f"a Plexon file. {_VIA_NUMPY}", rb"PLEX.\0\0\0"),
    Refused(f"an Intan file. {_VIA_NUMPY}", rb"\x02\x27\x91\xc6|\xac\x27\x91\xd6"),
    Refused(f"a Spike2 file. {_VIA_EXPORT}", rb"..\(C\) CED 87|S64[a-z]\0"),
    Refused(f"an Axon ABF file. {_VIA_EXPORT}", rb"ABF[ 2][^\n]{0,12}\0"),
    Refused(f"a TDMS file. {_VIA_EXPORT}", rb"TDS[mh].\0\0\0"),
    Refused(
        f"a BIOPAC AcqKnowledge file. {_VIA_EXPORT}",
        rb"\0\0(\0\0\0[\x1e-\x90]\0\0..\0[\1-\x3c]|[\x1e-\x2d]\0\0\0..\0\0[\1-\x3c]\0)",
        r"\.acq$",
    ),
    Refused(f"a LabChart file. {_VIA_EXPORT}", names=r"\.adicht$"),
    Refused(f"an MDF measurement. {_VIA_EXPORT}", rb"MDF {5}\d\.\d"),
    Refused(f"a DICOM file. {_VIA_NUMPY}", rb".{128}DICM"),
    Refused(f"a NIfTI image. {_VIA_NUMPY}", rb".{344}n[i+]1\0"),
    Refused(f"a NetCDF file. {_VIA_NUMPY}", rb"CDF[\x01\x02\x05]"),
    Refused("an Arrow or Feather file. Save it as Parquet", rb"ARROW1\0|FEA1"),
    Refused(f"an SQLite database. {_VIA_EXPORT}", rb"SQLite format 3\0"),
    Refused("a tar archive. Pack its files as a zip", rb".{257}ustar[\0 ]"),
    Refused("a RAR archive. Pack its files as a zip", rb"Rar!\x1a\x07"),
    Refused("an image", rb"\x89PNG|\xff\xd8\xff[\xdb-\xee]"),
    Refused("AIFF or CAF sound. Convert it to WAV or FLAC", rb"FORM....AIF[FC]|caff\0\x01"),
    Refused(
        "a MATLAB 4 file. Save it again with save(..., '-v7')",
        rb"[\0\x0a\x14\x1e\x28\x32]\0{3}...\0...\0[\0\1]\0{3}[\2-\x40]\0{3}[A-Za-z]",
    ),
    Refused("a PDF document", rb"%PDF-"),
    Refused(
        "compressed sound or video. Convert it to WAV or FLAC", rb"OggS\0|ID3[\2-\4]|\0...ftyp"
    ),
    Refused("compressed with other than gzip", rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf"),
    Refused("a pickle, which is never opened", rb"\x80[\x02-\x05]"),
    Refused("XML or HTML", rb"\s*<(\?xml|!DOCTYPE|!doctype|html)"),
]

# A brace, or a list of rows, even under comments or in a code fence. Or a bracket that is
# followed by a JSON value: "[Header]" and "[s],[mV]" open text tables.
_JSON = (
    rb"\s*+(?:(?:/\*.*?\*/|(?://|#|/\*|```)[^\n]*+)\s*+)*+(?:\[\s*+[\[{]|\{)"
    rb'|\s*+\[\s*+(?:[\[\]{"]|[-\d][-+.\deE]*+\s*+(?:,|\]\s*+\Z)|null|true|false|NaN|\Z)'
)

#: Whatever is left is taken for text, converted to UTF-8, and tried against these in order. Each
#: function takes the text and the `Limits`, and returns a `tables.table.OpenedText`.
TEXT_READERS = [
    Reader("JSON", _JSON, "unmix.formats.readers.json_matrix:open_json"),
    Reader("a text table", rb"", "unmix.formats.tables.text.reader:open_table"),
]


def matches(format: Reader | Refused, head: bytes) -> bool:
    """Whether a file that starts with `head` is in this format."""
    return _compiled(format.signature).match(head) is not None


@cache
def _compiled(signature: bytes) -> re.Pattern[bytes]:
    """Every request tries dozens, and this is quicker than the cache of `re` itself."""
    return re.compile(signature, re.DOTALL)


def reader_for(head: bytes) -> Reader | None:
    """The first of `READERS` that takes a file that starts with `head`."""
    return next((reader for reader in READERS if matches(reader, head)), None)


def refused_for(head: bytes, name: str = "") -> Refused | None:
    """The first of `REFUSED` that fits the start of a file, or its name."""
    fitting = (each for each in REFUSED if matches(each, head) or re.search(each.names, name))
    return next(fitting, None)


@cache
def resolve(name: str) -> Callable[..., Any]:
    """The function at "module:function". Its module is imported on the first call."""
    function: Callable[..., Any] = pkgutil.resolve_name(name)
    return function


def function_of(format: Reader | Writer) -> Callable[..., Any]:
    """The function that reads or writes a format."""
    return resolve(format.function)


def import_formats() -> None:
    """Import every reader and writer at once, so that a server's first requests do not wait."""
    formats: list[Reader | Writer] = [*READERS, *TEXT_READERS, *WRITERS.values()]
    for format in formats:
        function_of(format)


def unknown_format(cause: str) -> InputError:
    """The refusal of an input that cannot be read, which goes on to list what can be."""
    # The most general formats are tried last, but they are the first to suggest.
    *names, last = dict.fromkeys(reader.name for reader in (*reversed(TEXT_READERS), *READERS))
    return InputError("unknown_format", f"{cause}. Send {', '.join(names)} or {last}.")
