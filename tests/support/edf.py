"""EDF and BDF files, written field by field as Kemp et al. (1992) lay them out."""

import numpy as np


def edf_bytes(signals, n_records, *, bdf=False, claimed=None, physical=(-100, 300), seconds=0.5):
    """`signals` maps each label to its digital values, from -2048 to 2047."""
    count = len(signals)
    claimed = n_records if claimed is None else claimed
    records = [np.reshape(values, (n_records, -1)) for values in signals.values()]
    fields = [
        ("\xffBIOSEMI" if bdf else "0", 8),
        *[("X", 80), ("X", 80), ("31.01.24", 8), ("09.30.00", 8), (256 * (count + 1), 8)],
        *[("", 44), (claimed, 8), (seconds, 8), (count, 4)],
        *[(label, 16) for label in signals],
        *[("", 80)] * count,
        *[(value, 8) for value in ("µV", *physical, -2048, 2047) for _ in signals],
        *[("", 80)] * count,
        *[(record.shape[1], 8) for record in records],
        *[("", 32)] * count,
    ]
    header = "".join(str(value).ljust(size) for value, size in fields).encode("latin-1")
    samples = np.hstack(records).astype("<i4").view("u1").reshape(-1, 4)
    return header + samples[:, : 3 if bdf else 2].tobytes()
