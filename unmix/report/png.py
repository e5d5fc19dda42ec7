"""Small pictures with a palette, to be set in a page."""

import base64
import struct
import zlib

import numpy as np

from icacore.arrays import Indices


def png_uri(pixels: Indices, palette: Indices) -> str:
    """A PNG as a data URI.

    Args:
        pixels: Rows, from the top, by columns. Each is an index into the palette.
        palette: At most 256 rows of red, green, blue and opacity, from 0 to 255.
    """
    pixels, palette = pixels.astype(np.uint8), palette.astype(np.uint8)
    chunks = {
        b"IHDR": struct.pack(">IIBBBBB", *pixels.shape[::-1], 8, 3, 0, 0, 0),
        b"PLTE": palette[:, :3].tobytes(),
        b"tRNS": palette[:, 3].tobytes(),
        # Each row begins with a 0, which says that it is not filtered.
        b"IDAT": zlib.compress(np.pad(pixels, ((0, 0), (1, 0))).tobytes()),
        b"IEND": b"",
    }
    png = b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
        for name, body in chunks.items()
    )
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"
