"""Compile the default fit's kernels in a second process, while a first run counts its pairs.

That process fits a made-up sample, which leaves the kernels in the disk cache. Nothing depends on
it: whatever it has not compiled by the time of need is compiled here.
"""

import atexit
import os
import site
import subprocess
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from threading import Thread

import numpy as np

from ..jit.compile import awaits_compiling
from .fallback import checked_fit
from .piecewise.cuts import cuts_of_span
from .sample import FitOptions, Sample


@cache
def compile_aside() -> None:
    """Start the second process, if the fit is not in the cache and there is a second processor."""
    n_cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if (n_cpus or 1) < 2 or not is_python or not awaits_compiling(cuts_of_span):
        return
    # -P keeps the working directory off the path, which must still lead to this package.
    home = str(Path(__file__).parents[2])
    paths = [] if home in site.getsitepackages() else [home]
    paths += filter(None, [os.environ.get("PYTHONPATH")])
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(paths)},
        )
        Thread(target=process.wait, daemon=True).start()
        atexit.register(process.kill)  # cached files appear whole or not at all


def _fit_a_liquid() -> None:
    edges = np.linspace(0, 5, 1001)
    r, exposure = edges[1:], np.full(1, 1e3)
    g = np.exp(2 * np.exp(-r) * np.cos(7 * (r - 1.1)) - np.maximum(r, 0.5) ** -12)
    counts = np.round(exposure[:, None] * np.diff(edges**3) / 3 * g)
    checked_fit(Sample(edges, counts, exposure, 2), FitOptions(bins=edges))


if __name__ == "__main__":
    _fit_a_liquid()
