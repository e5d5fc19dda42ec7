"""One sound file for each microphone, as the channels of one recording."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from icacore.errors import InputError, Notice
from unmix.formats.content import side_by_side
from unmix.formats.details import Origin
from unmix.formats.folder import File
from unmix.formats.limits import Limits
from unmix.formats.readers import audio
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.tables import columns
from unmix.formats.tables.table import Table
from unmix.formats.wording import file_title, listed

#: Files of one take end within moments of each other. One that is far shorter is something else.
_LEAST_SHARE = 0.5


def read(files: Sequence[File], selection: Selection, limits: Limits) -> Recording:
    """Join mono files in the order given, under their names, as far as the shortest goes.

    Raises:
        InputError: If a file is damaged or not mono, or their rates or lengths are at odds.
    """
    columns.check_count(len(files), len(files), limits)
    sounds, size, each = {}, 0, limits.shared_by(len(files))
    for file in files:
        sounds[file.name] = sound = audio.read(file.content, Selection(columns=0), each)
        size += sound.data.nbytes
        limits.check_size(size, "The decoded sound")
        if sound.carried:
            raise _not_mono(file, files)
    _check_rates(sounds)
    length, notices = _common_length(sounds)
    stems = [file.path.stem for file in files]
    first = sounds[files[0].name]
    table = Table(
        side_by_side([sound.data[:length] for sound in sounds.values()], limits),
        stems if len(set(stems)) == len(stems) else [str(f.path.with_suffix("")) for f in files],
        sample_rate=first.sample_rate,
        notices=(*(notice for sound in sounds.values() for notice in sound.notices), *notices),
        may_hold_clocks=False,
        types=["audio"] * len(files),
        origin=_origin(list(sounds.values())),
    )
    return table.select(selection, limits)


def _origin(sounds: Sequence[Recording]) -> Origin:
    """That of the first file. If they store their samples in several ways, floats hold them all."""
    first, *others = filter(None, (sound.origin for sound in sounds))
    subtype = first.header["subtype"]
    if any(each.header["subtype"] != subtype for each in others):
        subtype = "DOUBLE" if any(sound.data.itemsize == 8 for sound in sounds) else "FLOAT"
    return replace(first, indices=(), header={**first.header, "subtype": subtype})


def _not_mono(file: File, files: Sequence[File]) -> InputError:
    names = listed([file_title(each.name) for each in files])
    return InputError(
        "ambiguous_variable",
        f"The files hold several recordings: {names}. Only mono files are joined, and "
        f"{file_title(file.name)} has several channels. Send one file, or set `variable` to the "
        "name of one.",
    )


def _check_rates(sounds: dict[str, Recording]) -> None:
    by_rate = defaultdict(list)
    for name, sound in sounds.items():
        by_rate[sound.sample_rate].append(file_title(name))
    if len(by_rate) > 1:
        groups = "; ".join(f"{rate:g} Hz for {listed(names)}" for rate, names in by_rate.items())
        raise InputError(
            "mixed_sample_rates",
            f"The sound files have several sample rates: {groups}. Resample them to one rate.",
        )


def _common_length(sounds: dict[str, Recording]) -> tuple[int, tuple[Notice, ...]]:
    lengths = sorted((sound.n_samples, name) for name, sound in sounds.items())
    (least, shortest), (most, longest) = lengths[0], lengths[-1]
    if least == most:
        return least, ()
    cause = (
        f"The sound files differ in length, from {least:,} samples in {file_title(shortest)} to "
        f"{most:,} in {file_title(longest)}."
    )
    if least < _LEAST_SHARE * most:
        raise InputError("ragged_rows", f"{cause} Send files of one take, cut to the same stretch.")
    message = (
        f"{cause} All were cut to the shortest. They can be separated only if they start at the "
        "same sample."
    )
    return least, (Notice("unequal_lengths", message),)
