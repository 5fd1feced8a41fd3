"""A second process compiles the default fit, if the cache lacks it."""

import os
import subprocess
import sys

import pytest

SCRIPT = """
import psutil
from daskrdf.estimators import warm_up
from daskrdf.estimators.piecewise.cuts import cuts_of_span

warm_up.compile_aside()
children = psutil.Process().children()
psutil.wait_procs(children)
warm_up._fit_a_liquid()
print(len(children), sum(cuts_of_span.stats.cache_misses.values()))
"""


@pytest.mark.skipif(
    not hasattr(os, "sched_getaffinity") or len(os.sched_getaffinity(0)) < 2,
    reason="needs two processors",
)
def test_the_fit_is_compiled_elsewhere_and_only_once(tmp_path):
    (tmp_path / "numba.py").write_text("raise SystemExit('taken from the working directory')")
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    command = [sys.executable, "-P", "-c", SCRIPT]
    runs = [subprocess.check_output(command, env=env, cwd=tmp_path, text=True) for _ in range(2)]
    assert runs == ["1 0\n", "0 0\n"]
