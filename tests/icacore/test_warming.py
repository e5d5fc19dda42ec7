import subprocess
import sys

FITS = """
import gc, numba, numpy as np, icacore
from benchmarks.problems import mix
from benchmarks.support.problems.series import bursts, coloured, filtered, white

def compiled():
    loops = (each for each in gc.get_objects() if type(each) is numba.core.registry.CPUDispatcher)
    return {(loop.__name__, str(types)) for loop in loops for types in loop.signatures}

icacore.warm_up()
before = compiled()
for n in (2000, 70_000):
    data = mix("", [coloured, filtered, bursts, white], n, np.random.default_rng(0)).X
    assert icacore.separate(data).to_dict()["diagnostics"]["details"]["time_series"]
print(sorted(compiled() - before))
"""


def test_no_fit_of_a_time_series_waits_for_the_compiler_after_warming_up(pytestconfig):
    command = [sys.executable, "-c", FITS]
    run = subprocess.run(command, cwd=pytestconfig.rootpath, capture_output=True, text=True)

    assert run.stdout.strip() == "[]", run.stderr
