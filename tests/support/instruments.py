"""Files of the formats for which no library has a writer, and zips of several files."""

import io
import struct
import zipfile

import h5py
import numpy as np


def zipped(files):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return file.getvalue()


def files_in(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def cell(items):
    array = np.empty((1, len(items)), object)
    for index, item in enumerate(items):
        array[0, index] = item
    return array


def mat73(change=None, **variables):
    """A MATLAB 7.3 file. A dict is a struct, and `change` may alter the open file."""
    with h5py.File(file := io.BytesIO(), "w", userblock_size=512) as root:
        for name, value in variables.items():
            _store(root, name, value)
        if change:
            change(root)
    return b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM" + file.getvalue()[128:]


def _store(group, name, value):
    if isinstance(value, dict):
        node, kind = group.create_group(name), "struct"
        for field, item in value.items():
            _store(node, field, item)
    elif isinstance(value, str):
        codes = np.frombuffer(value.encode("utf-16-le"), "<u2")[:, None]
        node, kind = group.create_dataset(name, data=codes), "char"
    elif np.asarray(value).dtype == object:
        heap = group.file.require_group("#refs#")
        items = [
            _store(heap, f"{group.name}{name}{i}".replace("/", "_"), item).ref
            for i, item in enumerate(value.ravel())
        ]
        node, kind = (
            group.create_dataset(name, data=np.array(items, h5py.ref_dtype)[:, None]),
            "cell",
        )
    else:
        array = np.atleast_2d(value).T
        node = group.create_dataset(name, data=array, compression="gzip")
        kind = "single" if array.dtype == np.float32 else "double"
    node.attrs["MATLAB_class"] = np.bytes_(kind)
    return node


def xdf(*streams, closed=True):
    """Each stream is a dict of `name`, `type`, `rate`, `times`, `values` and perhaps `labels`."""
    chunks = [_chunk(1, b"<info><version>1.0</version></info>")]
    for number, stream in enumerate(streams, 1):
        mark, values, times = struct.pack("<I", number), stream["values"], stream["times"]
        is_text = isinstance(values, list)
        labels = "".join(
            f"<channel><label>{label}</label><unit>microvolts</unit></channel>"
            for label in stream.get("labels", ())
        )
        header = (
            f"<info><name>{stream['name']}</name><type>{stream['type']}</type>"
            f"<channel_count>{1 if is_text else values.shape[1]}</channel_count>"
            f"<nominal_srate>{stream['rate']}</nominal_srate>"
            f"<channel_format>{'string' if is_text else 'double64'}</channel_format>"
            f"<desc><channels>{labels}</channels></desc></info>"
        )
        chunks.append(_chunk(2, mark + header.encode()))
        offset = stream.get("offset", 0.0)
        chunks += [
            _chunk(4, mark + struct.pack("<dd", t, offset)) for t in (times[0], times[-1] + 1)
        ]
        samples = [
            b"\x08" + struct.pack("<d", time) + (_sized(row.encode()) if is_text else row.tobytes())
            for time, row in zip(times, values, strict=True)
        ]
        for start in range(0, len(samples), 50):
            some = samples[start : start + 50]
            chunks.append(_chunk(3, mark + b"\x04" + struct.pack("<I", len(some)) + b"".join(some)))
        footer = f"<info><sample_count>{len(times)}</sample_count></info>"
        chunks += [_chunk(6, mark + footer.encode())] * closed
    return b"XDF:" + b"".join(chunks)


def _sized(content):
    return b"\x04" + struct.pack("<I", len(content)) + content


def _chunk(tag, content):
    return _sized(struct.pack("<H", tag) + content)


def gdf(signals, seconds, version="2.20", events=(), extra_blocks=0):
    """Records of one second. `signals` has 16-bit steps of 0.1 µV by name.

    An event is its first sample at the highest rate, its code and its length.
    """
    is_first, count = version < "1.9", len(signals)
    lengths = [len(values) // seconds for values in signals.values()]
    head = bytearray(f"GDF {version}".encode().ljust(256, b"\0"))
    if is_first:
        head[168:184] = b"2024030510150000"
        struct.pack_into("<q", head, 184, 256 * (1 + count))
    else:
        struct.pack_into("<Q", head, 168, round((739316 + 10.25 / 24) * 2**32))
        struct.pack_into("<H", head, 184, 1 + count + extra_blocks)
    struct.pack_into("<qIII", head, 236, seconds, 1, 1, count)
    digital = "<i8" if is_first else "<f8"
    fields = [
        np.array(list(signals), "S16"),
        np.zeros(count, "S80"),
        np.full(count, b"uV", "S8" if is_first else "S6"),
        np.full(0 if is_first else count, 4275, "<u2"),
        np.repeat([-3276.8, 3276.7], count),
        np.repeat([-32768, 32767], count).astype(digital),
        np.zeros(count, "S80"),
        np.array(lengths, "<u4"),
        np.full(count, 3, "<u4"),
        np.zeros(32 * count + 256 * extra_blocks, "u1"),
    ]
    records = np.hstack([np.reshape(values, (seconds, -1)) for values in signals.values()])
    starts, codes, spans = np.reshape(events, (-1, 3)).T
    short, long = (max(lengths), len(events)) if is_first else (len(events), max(lengths))
    table = b"\3" + short.to_bytes(3, "little") + struct.pack("<I" if is_first else "<f", long)
    lists = [
        (starts + 1).astype("<u4"),
        codes.astype("<u2"),
        np.zeros(len(events), "<u2"),
        spans.astype("<u4"),
    ]
    return b"".join(
        [
            head,
            *(a.tobytes() for a in (*fields, records.astype("<i2"))),
            table,
            *(a.tobytes() for a in lists),
        ]
    )
