"""Speech-like sounds, a mixing with made-up echoes, and the score of a separation of sound."""

import numpy as np
from scipy import fft
from scipy.optimize import linear_sum_assignment

from icacore.arrays import Matrix, Vector

_SPEED_OF_SOUND = 343


def voice(rng: np.random.Generator, n: int, rate: float) -> Vector:
    """Syllables with a gliding pitch and three formants, a few hisses, and pauses between."""
    sound, start, pitch = np.zeros(n), 0, rng.uniform(90, 240)
    while (start := start + int(rate * rng.exponential(0.09))) < n:
        length = int(rate * rng.uniform(0.08, 0.3))
        glide = rng.uniform(0.8, 1.25, 2)
        phase = np.cumsum(pitch * np.linspace(glide[0], glide[1], length)) / rate
        is_voiced = rng.random() < 0.8
        pulses = np.diff(np.floor(phase), prepend=0) * is_voiced + rng.normal(0, 0.02, length)
        hertz = fft.rfftfreq(length, 1 / rate)
        formants = rng.uniform([300, 900, 2200], [800, 2000, 3500])
        shape = (1 / (1 + ((hertz[:, None] - formants) / 200) ** 2)) @ [1, 0.6, 0.4] + 0.03
        syllable = fft.irfft(fft.rfft(pulses) * shape * (hertz > 60), length) * np.hanning(length)
        sound[start : start + length] = rng.uniform(0.5, 1) * syllable[: n - start]
        start += length
    sound /= sound.std()
    return sound


def echoing(
    k: int, p: int, seconds: float = 4, rate: int = 8000, seed: int = 0
) -> tuple[Matrix, Matrix]:
    """k voices around a ring of p microphones, each arriving late and then by a decaying echo.

    Returns:
        Samples by microphones, within ±1; and by voices, as the first microphone hears each.
    """
    rng, n = np.random.default_rng([seed, k, p]), int(seconds * rate)
    bearings = 0.5 + np.pi * np.arange(k) / max(k - 0.5, 1) - 2 * np.pi * np.arange(p)[:, None] / p
    delays = rate * (0.002 + 0.06 * np.cos(bearings) / _SPEED_OF_SOUND)
    taps = np.arange(rate // 16)
    echoes = rng.standard_normal((p, k, len(taps))) * np.exp(-5 * taps / len(taps))
    paths = np.sinc(taps - delays[..., None]) + echoes * (2 / len(taps)) ** 0.5
    sounds, size = [voice(rng, n, rate) for _ in range(k)], fft.next_fast_len(n + len(taps))
    heard = fft.irfft(fft.rfft(paths, size) * fft.rfft(sounds, size), size)[..., :n]
    mixture = heard.sum(axis=1).T + rng.normal(0, 0.003, (n, p))
    level = 0.9 / np.abs(mixture).max()
    return level * mixture, level * heard[0].T


def improvement(estimates: Matrix, microphone: Vector, images: Matrix) -> float:
    """The mean gain in dB over one microphone, with the estimates matched to the sources."""
    table = _signal_to_distortion(estimates, images)
    matched = table[linear_sum_assignment(table, maximize=True)]
    return float(matched.mean() - _signal_to_distortion(microphone[:, None], images).mean())


def _signal_to_distortion(estimates: Matrix, images: Matrix) -> Matrix:
    """Scale-invariant, in dB (Le Roux et al. 2019): images by estimates."""
    k = images.shape[1]
    shared = np.corrcoef(images.T, estimates.T)[:k, k:] ** 2
    ratios: Matrix = 10 * np.log10(shared / (1 - shared))
    return ratios
