"""How much of a recording is fitted, and what that takes. The constants are measured."""

#: Without a sample rate, frames are sized for speech as it is usually stored.
ASSUMED_RATE = 16_000.0
#: Frames are sized as if the rate lay within these, since outside them seconds say nothing useful.
_LOWEST_RATE, _HIGHEST_RATE = 1_000.0, 192_000.0
#: Where the number of sources is not given, no more than this are looked for.
MOST_COUNTED = 6
#: More microphones than this cost much time and gain little, and so do more spare directions.
_MOST_MICROPHONES, _MOST_SPARE_DIRECTIONS = 16, 4

_MOST_SECONDS = 30
#: The excerpt is shortened to keep within these bytes, but never below so many samples.
_WANTED_BYTES, _FEWEST_SAMPLES = 400e6, 2**17


def working_rate(sample_rate: float | None) -> float:
    """The rate, in hertz, by which seconds are turned into samples."""
    return min(max(sample_rate or ASSUMED_RATE, _LOWEST_RATE), _HIGHEST_RATE)


def microphones_used(p: int, k: int) -> int:
    """How many of p live microphones take part in a fit of k sources."""
    return min(p, max(_MOST_MICROPHONES, k))


def directions_used(p: int, k: int) -> int:
    """q: how many of their principal directions are kept at each frequency."""
    return min(microphones_used(p, k), k + _MOST_SPARE_DIRECTIONS)


def excerpt_length(p: int, k: int, rate: float) -> int:
    """The most samples of p channels that are fitted for k sources."""
    affordable = max(_WANTED_BYTES / _bytes_per_sample(p, k), _FEWEST_SAMPLES)
    return int(min(_MOST_SECONDS * rate, affordable))


def peak_bytes(n: int, p: int, k: int, rate: float) -> float:
    """The memory that a fit to an excerpt of n samples needs."""
    n_frequencies, q = min(rate / 4, n / 24), directions_used(p, k)
    matrices = 16 * (3 * k * q * q + 3 * microphones_used(p, k) ** 2 + 12 * p * k)
    return n * _bytes_per_sample(p, k) + n_frequencies * matrices


def start_seconds(n: int, p: int, k: int, rate: float) -> float:
    """The time of one start on an excerpt of n samples. The refinements take as long as two."""
    n_frequencies, q = min(rate / 8, n / 24), directions_used(p, k)
    by_sample = 6e-7 * k + 1.5e-7 * microphones_used(p, k) + 4e-8 * q * q
    return 0.02 + n * by_sample + n_frequencies * k * (1.5e-5 + 2e-6 * q * q + 5e-7 * k**3)


def _bytes_per_sample(p: int, k: int) -> int:
    q = directions_used(p, k)
    return 24 * p + 16 * microphones_used(p, k) + 24 * q + 12 * q * q + 90 * k
