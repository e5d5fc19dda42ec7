"""Imitations of the text that instruments write. Every value is invented.

Each entry of `EXPORTS` makes an `Export` from a random generator.
"""

import json
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

N = 1200
ROW = np.arange(N)
UNIX = 1709633700
EXPORTS = {}


@dataclass
class Export:
    """A text, and what a reader should find in it."""

    text: str
    data: np.ndarray
    names: list | None
    rate: float | None
    segments: tuple = ()


def export(build):
    EXPORTS[build.__name__] = build
    return build


def signals(rng, width, scale=20, digits=3):
    return np.round(rng.laplace(size=(N, width)) @ rng.normal(size=(width, width)) * scale, digits)


def held(rng, every, means, spread, digits=3):
    readings = rng.normal(means, spread, (N // every + 1, len(means)))
    return np.round(readings.repeat(every, axis=0)[:N], digits)


def marks():
    return (ROW % 300 == 70) * 3


def stamps(rate, form="%Y-%m-%d %H:%M:%S.%f", cut=3):
    start = datetime(2024, 3, 5, 23, 59, 58)
    texts = [(start + timedelta(seconds=row / rate)).strftime(form) for row in range(N)]
    return [text[: len(text) - cut] for text in texts]


def body(separator, *columns):
    """Lines from arrays, lists of cells, and single cells that every row has."""
    cells = []
    for column in columns:
        rows = [column] * N if isinstance(column, str) else np.asarray(column).tolist()
        cells.append([separator.join(map(str, r)) if isinstance(r, list) else str(r) for r in rows])
    return "".join(separator.join(row) + "\n" for row in zip(*cells, strict=True))


def numbered(form, count, first=1):
    return [form.format(number) for number in range(first, first + count)]


def heading(separator, *names):
    flat = [each for name in names for each in ([name] if isinstance(name, str) else name)]
    return separator.join(flat) + "\n"


@export
def muse_lsl(rng):
    x, names = signals(rng, 4), ["TP9", "AF7", "AF8", "TP10"]
    rows = body(",", np.round(UNIX + ROW / 256, 3), x, signals(rng, 1), marks())
    return Export(heading(",", "timestamps", names, "Right AUX", "Marker0") + rows, x, names, 256)


@export
def neurosity(rng):
    x = signals(rng, 8)
    rows = body(",", ROW % 32, x, "", UNIX * 1000 + ROW * 1000 / 256)
    return Export(rows, x, None, 256)


def _unicorn(rng, x):
    tilt, turn = held(rng, 1, [0.02, 0.98, -0.2], 0.004), held(rng, 1, [0, 1, 0], 0.4)
    return body(",", x, tilt, turn, "93.333", ROW + 1, "1")


@export
def unicorn(rng):
    x, names = signals(rng, 8), numbered("EEG {}", 8)
    motion = [f"{kind} {axis}" for kind in ("Accelerometer", "Gyroscope") for axis in "XYZ"]
    above = heading(",", names, motion, "Battery Level", "Counter", "Validation Indicator")
    return Export(above + _unicorn(rng, x), x, names, None)


@export
def unicorn_without_names(rng):
    x = signals(rng, 8)
    return Export(_unicorn(rng, x), x, None, None)


@export
def cognionics(rng):
    x, names = signals(rng, 5, 2e-5, 9), ["F7", "Fp1", "Fp2", "F8", "A2"]
    above = heading(",", names, "ACC20", "ACC21", "ACC22", "Packet Counter", "TRIGGER")
    return Export(above + body(",", x, signals(rng, 3), ROW % 128, marks()), x, names, None)


@export
def dsi_24(rng):
    x, names = signals(rng, 7), ["P3", "C3", "F3", "Fz", "X1", "X2", "T5"]
    above = "# Mains_Frequency_(Hz) =,60\n# Sample_Frequency_(Hz) =,300\n# Filter_Delay_(ms) =,40\n"
    rest = ["Trigger", "Time_Offset", "ADC_Status", "ADC_Sequence", "Event", "Comments"]
    rows = body(",", np.round(ROW / 300, 4), x, marks(), "0", "0", ROW % 256, "0", "")
    return Export(above + heading(",", "Time", names, rest) + rows, x, names, 300)


@export
def open_signals(rng):
    x, names = signals(rng, 3, digits=0).astype(int) + 512, ["A1", "A2", "A3"]
    device = {
        "sensor": ["EMG"] * 3, "column": ["nSeq", "I1", "I2", "O1", "O2", *names],
        "sync interval": 2, "time": "14:50:32.316", "label": names, "channels": [1, 2, 3],
        "date": "2017-1-17", "sampling rate": 1000, "resolution": [4, 1, 1, 1, 1, 10, 10, 10],
    }  # fmt: skip
    above = f"# OpenSignals Text File Format\n# {json.dumps({'20:16': device})}\n# EndOfHeader\n"
    rows = body("\t", ROW % 16, ROW // 500 % 2, "1", "0", "0", x, "")
    return Export(above + rows, x, names, 1000)


@export
def shimmer(rng):
    x, names = signals(rng, 2, 1, 6), ["S_EMG_CH1_24BIT_CAL", "S_EMG_CH2_24BIT_CAL"]
    motion = [f"S_Accel_LN_{axis}_CAL" for axis in "XYZ"]
    above = '"sep=\t"\n' + heading(
        "\t", "S_Timestamp_Unix_CAL", motion, names, "S_EMG_Status1_CAL", ""
    )
    above += heading("\t", "ms", ["m/(s^2)"] * 3, "mV", "mV", "no_units", "")
    rows = body("\t", UNIX * 1000 + ROW * 1000 / 512, signals(rng, 3), x, "128.0", "")
    return Export(above + rows, x, names, 512)


@export
def delsys(rng):
    x, names = signals(rng, 2, 1e-4, 9), numbered("Trigno sensor {0}: EMG {0}", 2)
    time, slow = np.round(ROW / 2000, 6), signals(rng, 1)[:, 0]
    motion = [f"{row / 148:.6f},{slow[row]}" if row < 88 else "," for row in range(N)]
    above = "".join(
        f"Label: {name} Sampling frequency: {rate:e} Number of points: {N} X start: 0 Unit: V\n"
        for name, rate in zip([*names, "ACC X 1"], [2000, 2000, 148], strict=True)
    )
    above += heading(",", "X[s]", names[0], "X[s]", "Trigno sensor 1: ACC X 1", "X[s]", names[1])
    return Export(above + body(",", time, x[:, 0], motion, time, x[:, 1]), x, names, 2000)


@export
def noraxon(rng):
    x, names = signals(rng, 3), ["RT TIB.ANT. (uV)", "RT SOLEUS (uV)", "LT SOLEUS (uV)"]
    above = f'"type","begin_time","frequency","count"\n"record",0.00000,1500,{N}\n\n'
    above += heading(",", "time", "Activity", "Marker", names, "Sync (On)")
    rows = body(",", np.round(ROW / 1500, 5), '""', '""', x, ROW // 400 % 2)
    return Export(above + rows, x, names, 1500)


@export
def biopac(rng):
    x, names = signals(rng, 3, 1), ["CH1", "CH2", "CH3"]
    above = "rest.acq\n2 msec/sample\n4 channels\n" + "EMG100C\nmV\n" * 3 + "Digital input\nVolts\n"
    above += heading("\t", "min", names, "CH28", "") + heading("\t", "", [str(N)] * 4, "")
    rows = body("\t", [f"{row / 30000:g}" for row in ROW], x, 5 * (ROW // 200 % 2), "")
    return Export(above + rows, x, names, 500)


@export
def spike2(rng):
    x, names = signals(rng, 3), ["1 left", "2 right", "3 deep"]
    above = heading("\t", [f'"{name}"' for name in ("Time", *names, "31 Keyboard")])
    rows = body("\t", np.round(ROW / 5000, 5), x, marks() // 3)
    return Export(above + rows, x, names, 5000)


@export
def tektronix(rng):
    x, names = signals(rng, 3), ["CH1", "CH2", "CH3"]
    above = "Model,MSO4104\nFirmware Version,2.48\n\nWaveform Type,ANALOG,,\nHorizontal Units,s,,\n"
    above += f"Sample Interval,4e-09,,\nRecord Length,{N},,\nProbe Attenuation,10,10,10\n"
    above += "Vertical Units,V,V,V\nVertical Scale,0.5,0.5,1\n,,,\nLabel,,,\nTIME,CH1,CH2,CH3\n"
    return Export(above + body(",", [f"{4e-9 * (r - 600):.4e}" for r in ROW], x), x, names, 2.5e8)


@export
def tektronix_side_by_side(rng):
    x, time = signals(rng, 2), [f"{1e-5 * (row - 600):.9f}" for row in ROW]
    keys = [f"Record Length,{N:e}", "Sample Interval,1.000000e-05", "Trigger Point,6.0e+02", ","]
    keys += ["Source,CH1", "Vertical Units,V", "Vertical Scale,2.000000e+00", "Pt Fmt,Y"]
    keys += [","] * (N - len(keys))
    return Export(body(",", keys, "", time, x[:, 0], "", keys, "", time, x[:, 1], ""), x, None, 1e5)


@export
def keysight(rng):
    x = signals(rng, 3)
    rows = body(",", [f"{2e-6 * (row - 600):+.6E}" for row in ROW], x)
    return Export("x-axis,1,2,3\nsecond,Volt,Volt,Volt\n" + rows, x, ["1", "2", "3"], 5e5)


@export
def siglent(rng):
    x = signals(rng, 2)
    above = f"Record Length,Analog:{N}\nSample Interval,CH1:1.0E-06 CH2:1.0E-06\n"
    above += "Vertical Units,CH1:V,CH2:V\nVertical Scale,CH1:1.00,CH2:2.00\nHorizontal Units,s\n"
    above += "Model Number,SDS1104\nSource,CH1,CH2\nSecond,Value,Value\n"
    return Export(
        above + body(",", [f"{r / 1e6:.8f}" for r in ROW - 600], x), x, ["CH1", "CH2"], 1e6
    )


@export
def picoscope(rng):
    x, names = signals(rng, 2), ["Channel A", "Channel B"]
    rows = body(";", np.round((ROW - 100) * 0.008, 8), x).replace(".", ",")
    return Export(heading(";", "Time", names) + "(ms);(V);(mV)\n\n" + rows, x, names, 125000)


@export
def campbell(rng):
    x, names = signals(rng, 4, 1), ["Ux", "Uy", "Uz", "Ts"]
    above = '"TOA5","Site","CR3000","1234","Std.32","CPU:flux.CR3","5150","ts_data"\n'
    above += heading(",", "TIMESTAMP", "RECORD", names, "diag_csat", "BattV")
    above += '"TS","RN","m/s","m/s","m/s","C","",“V”\n'.replace("“V”", '"Volts"')
    above += '"","","Smp","Smp","Smp","Smp","Smp","Smp"\n'
    times = [
        '"' + text.rstrip("0").rstrip(".") + '"' if text[-3:] != "000" else f'"{text[:-4]}"'
        for text in stamps(20)
    ]
    rows = body(",", times, ROW + 5000, x, "0", held(rng, 1, [12.6], 0.01))
    return Export(above + rows, x, names, 20)


@export
def phyphox(rng):
    x, names = signals(rng, 3, 1), [f"Acceleration {axis} (m/s^2)" for axis in "xyz"]
    above = heading(",", [f'"{n}"' for n in ("Time (s)", *names, "Absolute acceleration (m/s^2)")])
    time = np.round(0.03 + ROW / 400 + rng.uniform(0, 1e-5, N), 7)
    return Export(above + body(",", time, x, np.linalg.norm(x, axis=1)), x, names, 400)


@export
def sensor_logger(rng):
    x = signals(rng, 3, 1)
    rows = body(",", UNIX * 10**9 + ROW * 10**7 + rng.integers(0, 10**5, N), ROW / 100 + 0.07, x)
    return Export("time,seconds_elapsed,z,y,x\n" + rows, x, ["z", "y", "x"], 100)


@export
def rdsamp(rng):
    x, times = signals(rng, 2, 1), [f"'{row // 21600}:{row / 360 % 60:06.3f}'" for row in ROW]
    above = "'Elapsed time','MLII','V5'\n'hh:mm:ss.mmm','mV','mV'\n"
    return Export(above + body(",", times, x), x, ["MLII", "V5"], 360)


@export
def mne_epochs(rng):
    x, names = signals(rng, 3), ["EEG 001", "EEG 002", "EOG 061"]
    conditions = np.array(["left", "right"])[ROW // 200 % 2]
    rows = body(",", ROW, ROW % 200 / 250 - 0.2, conditions, ROW // 200, x, marks())
    above = heading(",", "", "time", "condition", "epoch", names, "STI 014")
    return Export(above + rows, x, names, 250, tuple(range(200, N, 200)))


@export
def eeglab_text(rng):
    x, names = signals(rng, 4), ["FPz", "EOG1", "F3", "Fz"]
    rows = body("\t", ROW % 384 * 7.8125 - 1000, x, "")
    return Export(heading("\t", "Time", names, "") + rows, x, names, 128, (384, 768, 1152))


@export
def open_vibe(rng):
    x, names = signals(rng, 3), numbered("Channel {}", 3)
    events = ["33025,1.0,0" if row % 500 == 99 else ",," for row in ROW]
    above = heading(",", "Time:512Hz", "Epoch", names, "Event Id", "Event Date", "Event Duration")
    return Export(above + body(",", ROW / 512, ROW // 32, x, events), x, names, 512)


@export
def emotiv_with_band_powers(rng):
    x, names = signals(rng, 3) + 4200, ["EEG.AF3", "EEG.T7", "EEG.Pz"]
    above = "title:a, start timestamp:1709633700.0, sampling rate:eeg_128;mot_32;pow_8, samples:9\n"
    rest = ["EQ.OVERALL", "MOT.Q0", "MOT.AccX", "POW.AF3.Theta", "PM.Stress.Raw"]
    slow = [",".join(map(str, r)) if i % 4 == 0 else ",,,," for i, r in enumerate(signals(rng, 5))]
    rows = body(",", np.round(UNIX + ROW / 128, 6), ROW % 128, x, slow)
    return Export(
        above + heading(",", "Timestamp", "EEG.Counter", names, rest) + rows, x, names, 128
    )


@export
def brainflow_with_a_railed_channel(rng):
    x = signals(rng, 8)
    x[:, 7] = -187500.022
    time = UNIX + (ROW // 12 + 1) * 12 / 250 + ROW % 12 * 1e-5
    codes = rng.integers(0, 256, (N, 6)) * (ROW % 10 == 0)[:, None]
    tilt = held(rng, 10, [0, 0.1, 1], 0.01)
    rows = body(
        "\t", ROW % 256, x, tilt, "192.0", codes, "0.0\t0.0\t0.0", np.round(time, 6), marks()
    )
    return Export(rows, x, None, 250)


@export
def arduino(rng):
    x, names = signals(rng, 3, digits=0).astype(int) + 500, ["A0", "A1", "A2"]
    rows = body(",", 81234 + ROW * 5, x, ROW // 350 % 2)
    return Export(heading(",", "millis", names, "pressed") + rows, x, names, 200)


@export
def json_above(rng):
    x, names = signals(rng, 3), ["left", "right", "back"]
    above = json.dumps(
        {"device": "box", "fs": 250, "gains": [1, 2, 3], "channels": names}, indent=1
    )
    return Export(above + "\n" + body(",", x), x, names, 250)


@export
def settings_above(rng):
    x, names = signals(rng, 3), ["left", "right", "back"]
    above = "[Setup]\nBaud rate=115200\nSamplingRate=2 kHz\nChannels=left;right;back\n[Data]\n"
    return Export(above + body(" ", x), x, names, 2000)


@export
def eye_state(rng):
    x, names = signals(rng, 4) + 4000, ["AF3", "F7", "P", "O1"]
    rows = body(",", x, ROW // 170 % 2)
    return Export(heading(",", names, "eyeDetection") + rows, x, names, None)


@export
def inertial_sensors_alone(rng):
    x, names = signals(rng, 6, 1), [f"{kind}_{axis}" for kind in ("acc", "gyro") for axis in "xyz"]
    rows = body(";", stamps(100, "%d.%m.%Y %H:%M:%S.%f"), x, held(rng, 1, [31], 0.02))
    return Export(heading(";", "Zeit", names, "temp") + rows, x, names, 100)


@export
def force_plate(rng):
    x, names = signals(rng, 6), ["Fx", "Fy", "Fz", "Mx", "My", "Mz"]
    above = "Devices\n1000\n,,Plate 1 - Force,,,Plate 1 - Moment,,\n"
    above += heading(",", "Frame", "Sub Frame", names) + ",,N,N,N,N.mm,N.mm,N.mm\n"
    return Export(above + body(",", ROW // 10 + 1, ROW % 10, x), x, names, None)


@export
def log_with_a_pause(rng):
    x, names = signals(rng, 2), ["a", "b"]
    times = np.datetime64("2024-03-05T10:15") + (4 * ROW + 9000 * (ROW >= 700)).astype("m8[ms]")
    rows = body(",", [f"{time}+01:00" for time in times], x)
    return Export(heading(",", "when", names) + rows, x, names, 250, (700,))
