"""The real kernels give the same bits when numba's private interfaces fail."""

import hashlib
import logging
import os
import subprocess
import sys

import numpy as np


def digest():
    """Hash the counts of a small gas, and a fit to them with its errors."""
    import daskrdf

    positions = np.random.default_rng(0).random((32, 400, 3)) * 20
    source = daskrdf.Source(positions, box=np.diag([20.0, 20.0, 20.0]))
    result = daskrdf.rdf(source, r_max=4).compute(scheduler="sync")
    arrays = (result[name].to_numpy() for name in sorted(result.data_vars))
    return hashlib.sha256(
        b"".join(a.tobytes() for a in arrays if a.dtype.kind in "fiu")
    ).hexdigest()


def break_internals():
    """Make a base class raise in the middle of a compilation, and hide the target context."""
    from numba.core import codegen

    class Changed(codegen.JITCodeLibrary):
        def _finalize_specific(self, new_argument):
            pass

    codegen.JITCodeLibrary = Changed  # numba itself keeps the original

    from daskrdf.jit.internals import lowering

    for name in ("cpu_features", "data_and_shape", "new_view", "with_data", "new_reference"):
        function = getattr(lowering, name)
        setattr(lowering, name, lambda _, *arguments, function=function: function(None, *arguments))


def test_counts_and_a_fit_have_the_same_bits_without_the_internals(tmp_path):
    from daskrdf.jit import fallback

    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    pipes = dict.fromkeys(("stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, __file__], env=env, text=True, **pipes) as process:
        expected = digest()
        out, err = process.communicate()
    assert out == expected, err
    assert err.count("public interfaces") == 1
    assert not list(tmp_path.rglob("*.nb?"))
    # The fallback would otherwise hide a mistake in the internals, or a lean helper that allocates.
    assert not fallback.is_active()
    assert not fallback._announced


if __name__ == "__main__":
    logging.basicConfig(level=logging.INFO)
    break_internals()
    print(digest(), end="")
