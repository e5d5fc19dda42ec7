"""Make mixture.csv: three synthetic sources, as three sensors would record them together.

Run it from anywhere with `python examples/make_mixture.py`.
"""

from pathlib import Path

import numpy as np

RATE = 250
SECONDS = 8
MIXING = np.array([[1.0, 0.6, 0.3], [0.5, 1.0, 0.4], [0.4, -0.7, 1.0]])


def sources(time: np.ndarray) -> np.ndarray:
    """A hum, a sawtooth and spiky noise, each with unit variance."""
    hum = np.sin(2 * np.pi * 7 * time)
    sawtooth = (2.3 * time) % 1
    spikes = np.random.default_rng(0).laplace(size=len(time))
    signals = np.column_stack([hum, sawtooth, spikes])
    return (signals - signals.mean(axis=0)) / signals.std(axis=0)


def write(path: Path) -> None:
    time = np.arange(SECONDS * RATE) / RATE
    sensors = sources(time) @ MIXING.T
    np.savetxt(path, sensors, "%.4f", ",", header="left,middle,right", comments="")


if __name__ == "__main__":
    write(Path(__file__).with_name("mixture.csv"))
