"""Small recordings, and short ways to read them."""

import io

import numpy as np
import pytest

from icacore import InputError
from unmix import formats

NAMES = ("Fp1", "Cz", "Pz", "Oz")
DATA = np.round(np.random.default_rng(0).laplace(size=(300, 4)) * [1, 30, 2000, 1], 4)


def read(body, limits=None, **selection):
    body = body.encode() if isinstance(body, str) else body
    return formats.parse(body, limits).recording(formats.Selection(**selection))


def refusal(body, limits=None, **selection):
    with pytest.raises(InputError) as caught:
        read(body, limits, **selection)
    return caught.value


def codes(recording):
    return [notice.code for notice in recording.notices]


def lines(data=DATA, separator=",", number=repr):
    return [separator.join(map(number, row)) for row in np.asarray(data).tolist()]


def table(data=DATA, header=NAMES, separator=",", number=repr):
    heading = [separator.join(header)] if header else []
    return "\n".join([*heading, *lines(data, separator, number), ""])


def saved(save, *args, **kwargs):
    """The bytes that `save(file, ...)` writes."""
    file = io.BytesIO()
    save(file, *args, **kwargs)
    return file.getvalue()


def written(recording, format="csv"):
    """The bytes of the file that `recording.save` would write."""
    return b"".join(formats.write(formats.SampleStream.of_recording(recording), format))
