import pytest

from benchmarks.chaos import Chaos, Plan


@pytest.mark.slow
@pytest.mark.timeout(600)
def test_no_job_is_lost_in_a_short_chaos_run(tmp_path):
    plan = Plan(jobs=36, pause_seconds=0.5, lease_seconds=3, ttl_seconds=20, deadline_seconds=400)
    tally = Chaos(plan, tmp_path).run()
    assert tally.verdicts == {"right": plan.jobs}
    assert not tally.leftovers
    assert len(tally.kills) >= 3
