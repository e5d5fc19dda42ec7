"""MATLAB files of versions 5 to 7.3: EEGLAB's, FieldTrip's, or plain variables."""

from contextlib import AbstractContextManager, nullcontext
from itertools import islice

from icacore.errors import InputError
from unmix.formats.content import Content
from unmix.formats.folder import File
from unmix.formats.limits import Limits
from unmix.formats.readers import epochs
from unmix.formats.readers.matlab import eeglab, fieldtrip, version5
from unmix.formats.readers.matlab.values import KIND, Value, flattened
from unmix.formats.readers.physiology.scalp import taken_for_eeg
from unmix.formats.readers.variables import MOST_VARIABLES, find_table, too_many_variables
from unmix.formats.recording import Recording
from unmix.formats.selection import Selection
from unmix.formats.wording import listed, quoted, refusing_damage

_VERSION_7_3 = (b"\x00\x02IM", b"\x02\x00MI")


def read(file: File, selection: Selection, limits: Limits) -> Recording:
    """Read the variable that `selection` names, or the only one that could be the recording.

    Raises:
        InputError: If the file is damaged or too large, lacks its .fdt, or the choice is unclear.
    """
    with refusing_damage(KIND), _variables(file.content, limits) as variables:
        dataset = _dataset(variables, selection.variable)
        if dataset is None:
            arrays = dict(islice(flattened(variables), MOST_VARIABLES + 1))
            if len(arrays) > MOST_VARIABLES:
                raise too_many_variables()
            table = find_table(arrays, selection, limits, epochs.MATLAB)
        elif eeglab.is_dataset(dataset):
            table = eeglab.table_of(dataset, file, limits)
        else:
            table = fieldtrip.table_of(dataset, limits)
    recording = table.select(selection, limits)
    return (
        taken_for_eeg(recording) if table.origin and table.origin.format == "EEGLAB" else recording
    )


def companions(file: File, limits: Limits) -> list[File | None]:
    """The file of samples that an EEGLAB header names, if it names one."""
    if not any(each.path.suffix.lower() in eeglab.SUFFIXES for each in file.folder.files):
        return []  # Spares expanding a large file only to learn that it holds its own samples.
    with refusing_damage(KIND), _variables(file.content, limits) as variables:
        found = filter(eeglab.is_dataset, _datasets(variables).values())
        return [eeglab.samples_file(each, file) for each in found if each["data"].kind == "text"]


def _variables(content: Content, limits: Limits) -> AbstractContextManager[Value]:
    version = content[version5.HEADER_BYTES - 4 : version5.HEADER_BYTES]
    if version in _VERSION_7_3 or content[:10] == b"MATLAB 7.3":
        from unmix.formats.readers.matlab import version73

        return version73.variables(content, limits)
    return nullcontext(version5.variables(content, limits))


def _datasets(variables: Value) -> dict[str, Value]:
    """The toolboxes' structs by name. The file itself may be one, its variables the fields."""
    structs = {"": variables} | {name: variables[name] for name in variables.field_names()}
    return {
        name: struct
        for name, struct in structs.items()
        if eeglab.is_dataset(struct) or fieldtrip.is_dataset(struct)
    }


def _dataset(variables: Value, wanted: str | None) -> Value | None:
    datasets = _datasets(variables)
    if wanted:
        return datasets.get(wanted)
    if "EEG" in datasets:  # EEGLAB's workspace has a copy of it in ALLEEG.
        datasets.pop("ALLEEG", None)
    if len(datasets) > 1:
        raise InputError(
            "ambiguous_variable",
            f"The file holds several recordings: {listed([quoted(name) for name in datasets])}. "
            "Set `variable` to one of them.",
        )
    return next(iter(datasets.values()), None)
