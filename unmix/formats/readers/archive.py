"""Zip archives: NumPy's .npz and Excel's .xlsx."""

import zipfile

from icacore.arrays import RawData
from unmix.formats.content import Content, as_file, chunks_of, expand
from unmix.formats.limits import Limits
from unmix.formats.readers import npy, xlsx
from unmix.formats.readers.variables import MOST_VARIABLES, find_table, too_many_variables
from unmix.formats.recording import Recording
from unmix.formats.registry import unknown_format
from unmix.formats.selection import Selection
from unmix.formats.wording import listed, quoted, refusing_damage

_KIND = "zip archive (.npz or .xlsx)"
#: With bzip2 or LZMA, `zipfile` puts no bound on what a single read expands to.
_SAFE_COMPRESSION = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)


def read(content: Content, selection: Selection, limits: Limits) -> Recording:
    """Read a workbook, or else the arrays of a .npz file. `selection.variable` picks among them.

    Raises:
        InputError: If the archive is damaged, unpacks past the limits, or is of neither kind.
    """
    with refusing_damage(_KIND), zipfile.ZipFile(as_file(content)) as archive:
        members = archive.infolist()
        # zipfile reads no further than a member's stated size, so the statement can be trusted.
        size = sum(member.file_size for member in members)
        limits.check_expansion(size, len(content), "The unpacked archive")
        if any(member.compress_type not in _SAFE_COMPRESSION for member in members):
            raise unknown_format("The archive is compressed with other than deflate")
        if "xl/workbook.xml" in archive.namelist():
            table = xlsx.read_table(content, archive, selection, limits)
        else:
            table = find_table(_arrays(archive, limits), selection)
    return table.select(selection, limits)


def _arrays(archive: zipfile.ZipFile, limits: Limits) -> dict[str, RawData]:
    """The .npy members, by the names that `numpy.savez` was given."""
    files = [name for name in archive.namelist() if name.endswith(".npy")]
    if not files:
        held = listed([quoted(name) for name in archive.namelist()]) or "nothing"
        raise unknown_format(f"The input is a zip archive of {held}, neither .npz nor .xlsx")
    if len(files) > MOST_VARIABLES:
        raise too_many_variables()
    arrays = {}
    for file in files:
        with archive.open(file) as stream:
            content = expand(chunks_of(stream), limits, "The unpacked archive")
        arrays[file.removesuffix(".npy")] = npy.load(content)
    return arrays
