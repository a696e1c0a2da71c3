import os
import subprocess
import sys

import pytest

SCRIPT = """
from bayeslife.bundles.compiling import jit

@jit()
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.mark.long
def test_a_cache_that_is_cut_short_is_passed_over(tmp_path):
    (tmp_path / "script.py").write_text(SCRIPT)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def run():
        command = [sys.executable, tmp_path / "script.py"]
        return subprocess.check_output(command, env=environment, text=True).split()

    assert [run(), run()] == [["42", "0"], ["42", "1"]]
    for path in (tmp_path / "cache").rglob("*.nb?"):
        path.write_bytes(path.read_bytes()[:20])
    assert run() == ["42", "0"]


@pytest.mark.long
def test_the_simulators_of_life_pass_over_such_a_cache_too(tmp_path):
    code = "from bayeslife.bundles.life import kernels; print(kernels._raised(3.0, kernels.SQUARE))"
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}

    def run():
        return subprocess.check_output([sys.executable, "-c", code], env=environment, text=True)

    assert float(run()) == 9
    cached = list(tmp_path.rglob("*.nb?"))
    assert cached
    for path in cached:
        path.write_bytes(path.read_bytes()[:20])
    assert float(run()) == 9
