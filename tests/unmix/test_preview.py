import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from unmix.preview import envelope, span_edges

VALUES = np.random.default_rng(0).normal(size=(60, 2))
VALUES[20:26, 0], VALUES[40, 1] = np.nan, np.inf


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.sets(st.integers(0, 60), min_size=2), st.integers(1, 70), st.integers(1, 60))
def test_an_envelope_does_not_depend_on_the_blocks(ends, points, block):
    start, stop, *_ = sorted(ends)[:: len(ends) - 1]
    edges = span_edges(start, stop, points)
    found = envelope((VALUES[at : at + block] for at in range(0, 60, block)), edges, 2)

    for index, span in enumerate(np.split(VALUES, edges)[1:-1]):
        for signal, values in enumerate(span.T):
            finite = values[np.isfinite(values)].tolist() or [np.nan]
            extremes = found.low[signal, index], found.high[signal, index]
            np.testing.assert_array_equal(extremes, (min(finite), max(finite)))
