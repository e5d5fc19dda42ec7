import pytest

from benchmarks.server.chaos import Chaos, ChaosPlan


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_no_job_is_lost_in_a_short_chaos_run(tmp_path):
    plan = ChaosPlan(
        jobs=24, rounds=1, pause_seconds=0.4, lease_seconds=2, ttl_seconds=600, hurry=True
    )
    tally = Chaos(plan, tmp_path).run()
    assert tally.verdicts == {"right": plan.jobs}
    assert not tally.leftovers
    assert len(tally.kills) >= 3
