from hypothesis import given, settings
from hypothesis import strategies as st

from icacore import Stage
from workers.execution.fitting import count_groups, pieces_of


def stage_of(pieces):
    return Stage("piece", [dict] * pieces, share=1.0)


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 500), st.floats(0, 1e5), st.floats(0, 100), st.integers(0, 100))
def test_groups_hold_every_piece_once_and_differ_by_one_at_most(pieces, seconds, setup, workers):
    stage = stage_of(pieces)
    groups = count_groups(stage, seconds, setup, workers)
    parts = [pieces_of(stage, group, groups) for group in range(groups)]
    assert [index for part in parts for index in part] == list(range(pieces))
    assert 1 <= min(map(len, parts)) >= max(map(len, parts)) - 1


def test_quick_pieces_are_grouped_and_slow_ones_are_not():
    assert count_groups(stage_of(1000), seconds=3, setup_seconds=0, workers=4) == 4
    assert count_groups(stage_of(10), seconds=60, setup_seconds=0, workers=4) == 10


def test_a_costly_setup_makes_for_fewer_groups():
    assert count_groups(stage_of(100), seconds=200, setup_seconds=5, workers=2) == 4
