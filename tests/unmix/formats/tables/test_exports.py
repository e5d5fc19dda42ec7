"""The layouts that instruments and other programs write."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.support.recordings import DATA, read

#: The text above the data, the form of a row, and the names of the two channels.
LAYOUTS = {
    "OpenBCI": (
        "%Raw EEG Data\n%Sample Rate = 250 Hz\nSample Index, EXG 0, EXG 1, Timestamp, Formatted\n",
        "{wrapped}.0, {a}, {b}, {unix:.12E}, 2024-01-31 09:30:{t:06.3f}",
        ("EXG 0", "EXG 1"),
    ),
    "PhysioNet": (
        "'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'\n",
        "'0:{t:06.3f}',{a},{b}",
        ("MLII", "V5"),
    ),
    "rdsamp": (
        "   Elapsed time\t   MLII\t     V5\n      (seconds)\t   (mV)\t   (mV)\n",
        "{t:15.3f}\t{a:9}\t{b:9}",
        ("MLII", "V5"),
    ),
    "LabVIEW": (
        "LabVIEW Measurement\t\nWriter_Version\t2\nDate\t2024/01/31\n***End_of_Header***\t\n\t\n"
        "Channels\t2\t\t\nSamples\t300\t300\t\nY_Unit_Label\tVolts\tVolts\t\n"
        "X0\t0.0E+0\t0.0E+0\t\n***End_of_Header***\t\t\t\nX_Value\tleft\tright\tComment\n",
        "{t:.6f}\t{a}\t{b}",
        ("left", "right"),
    ),
    "oscilloscope": ("x-axis,1,2\nsecond,Volt,Volt\n", "{t:+.4E},{a:+},{b:+}", ("1", "2")),
    "Octave": ("# name: X\n# type: matrix\n# rows: 300\n# columns: 2\n", " {a} {b}", None),
    "R": ('"","V1","V2"\n', '"{n}",{a},{b}', ("V1", "V2")),
    "generic names": ("col0,col1,col2\n", "{t},{a},{b}", ("col1", "col2")),
    "data logger": (
        '"TOA5","Site","CR1000","1234"\n"TIMESTAMP","RECORD","u","v"\n'
        '"TS","RN","m/s","m/s"\n"","","Smp","Smp"\n',
        '"2024-01-31 09:30:{t:06.3f}",{n},{a},{b}',
        ("u", "v"),
    ),
    "AM and PM": ("Date Time x y\n", "1/31/2024 9:30:{t:06.3f}AM {a} {b}", ("x", "y")),
    "time last": ("x,y,seconds since start\n", "{a},{b},{t}", ("x", "y")),
    "time with its unit": ("t,x,y\n", "{t} s,{a},{b}", ("x", "y")),
    "identifiers": ("id,x,y\n", "S{n},{a},{b}", ("x", "y")),
    "numbered with #": ("row,x,y\n", "#{n},{a},{b}", ("x", "y")),
    "label on some rows": ("x,y,event\n", "{a},{b}{event}", ("x", "y")),
    "Markdown": ("| x | y |\n|---|---|\n", "| {a} | {b} |", ("x", "y")),
    "names in brackets": ("[x],[y]\n", "{a},{b}", ("[x]", "[y]")),
    "commas in tabbed names": ("x, left\ty, right\n", "{a}\t{b}", ("x, left", "y, right")),
    "other separator above": ("x,y\n", "{a} {b}", ("x", "y")),
    "counts above": ("rows: 300\nchannels: 2\n", "{a} {b}", None),
    "rate above": ("fs=250\n", "{a},{b}", None),
    "title of two cells": ("My recording, Monday\n\nx,y\n", "{a},{b}", ("x", "y")),
    "metadata as wide as the data": ("Subject,Ann\nRate,250\n\nx,y\n", "{a},{b}", ("x", "y")),
    "metadata over dates": ("Gain,1,1\nday,x,y\n", "2024-01-31,{a},{b}", ("x", "y")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_an_export_gives_its_channels(layout):
    above, form, names = LAYOUTS[layout]
    rows = [
        form.format(
            a=a, b=b, n=n + 1, t=n / 250, wrapped=n % 256, unix=1.7e9 + n // 10 / 25,
            event="" if n % 40 else ",blink",
        )
        for n, (a, b) in enumerate(DATA[:, :2].tolist())
    ]  # fmt: skip
    recording = read(above + "\n".join(rows))
    assert_array_equal(recording.data, DATA[:, :2])
    assert recording.channel_names == names


@pytest.mark.parametrize("scale", [1e-300, 1e-13, 1e13, 1e300])
def test_the_scale_of_the_numbers_does_not_matter(scale):
    text = "\n".join(",".join(map(repr, row)) for row in (DATA * scale).tolist())
    assert np.array_equal(read(text).data, DATA * scale)
