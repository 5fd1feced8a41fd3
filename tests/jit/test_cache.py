"""The disk cache is tested with real processes, on a small package whose cache starts empty."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import daskrdf

SOURCES = {
    "__init__.py": "",
    "constants.py": "FACTOR = 2\n",
    "deep/__init__.py": "",
    "deep/parts.py": """
from daskrdf.jit.compile import helper
from ..constants import (
    FACTOR,
)

@helper
def scaled(x):
    return FACTOR * x + 0
""",
    "top.py": """
from daskrdf.jit.compile import kernel
from .deep import parts

@kernel
def answer(x):
    return parts.scaled(x)

@kernel
def other(x):
    return -x
""",
}
# A process prints its answer and how often it compiled. It may stall before it compiles.
SCRIPT = """
import logging, sys
from numba.core import event
{setup}
from toy.top import answer, other

class Stall(event.Listener):
    def on_start(self, seen):
        if "stall" in sys.argv and seen.data["dispatcher"] is answer:
            print("compiling", flush=True)
            sys.stdin.readline()
    def on_end(self, seen):
        pass

event.register("numba:compile", Stall())
logging.basicConfig(level=logging.WARNING if "quiet" in sys.argv else logging.INFO)
value = answer(21)
print(value, sum(answer.stats.cache_misses.values()) if hasattr(answer, "stats") else 1, other(1))
"""


class Toy:
    def __init__(self, folder):
        self.folder, self.cache, self.started = folder, folder / "cache", []
        for name, text in SOURCES.items():
            (folder / "toy" / name).parent.mkdir(exist_ok=True)
            (folder / "toy" / name).write_text(text)

    def start(self, *words, setup=""):
        paths = os.pathsep.join(map(str, (self.folder, Path(daskrdf.__file__).parent.parent)))
        env = os.environ | {"NUMBA_CACHE_DIR": str(self.cache), "PYTHONPATH": paths}
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        command = [sys.executable, "-B", "-c", SCRIPT.format(setup=setup), *words]
        self.started.append(subprocess.Popen(command, env=env, text=True, **pipes))
        return self.started[-1]

    def start_stalled(self):
        process = self.start("stall")
        assert process.stdout.readline() == "compiling\n"
        return process

    def start_waiting(self):
        process = self.start()
        assert "compiling the kernels" in process.stderr.readline()
        return process

    def run(self, *words, setup=""):
        return outcome(self.start(*words, setup=setup))


def outcome(process):
    """Return the answer, the number of compilations and the lines of standard error."""
    out, err = process.communicate("\n", timeout=50)
    assert process.returncode == 0, err
    return *map(int, out.split()[:2]), err.splitlines()


@pytest.fixture
def toy(tmp_path):
    yield (made := Toy(tmp_path))
    for process in made.started:
        with process:
            process.kill()


def test_compiling_is_said_once_and_is_repeated_after_a_change_to_any_import(toy):
    answer, compiled, said = toy.run()
    assert (answer, compiled, len(said)) == (42, 1, 1)
    assert "compiling the kernels" in said[0]
    assert toy.run() == (42, 0, [])

    n_files = len(list(toy.cache.rglob("*")))
    for name, old, new, expected in [
        ("deep/parts.py", "+ 0", "+ 1", 43),
        ("constants.py", "2", "3", 64),
    ]:
        path = toy.folder / "toy" / name
        before = path.stat()
        path.write_text(SOURCES[name].replace(old, new))
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
        assert toy.run("quiet") == (expected, 1, [])
    assert len(list(toy.cache.rglob("*"))) == n_files


def test_of_several_processes_one_compiles(toy):
    first = toy.start_stalled()
    others = [toy.start_waiting() for _ in range(2)]
    assert [outcome(process)[:2] for process in (first, *others)] == [(42, 1), (42, 0), (42, 0)]


def test_another_takes_over_from_a_process_that_is_killed_or_stuck(toy):
    first = toy.start_stalled()
    impatient = "import daskrdf.jit.internals.cache as c; c._LOCK_TIMEOUT = 0.1"
    assert toy.run(setup=impatient)[:2] == (42, 1)
    for path in toy.cache.rglob("*.nb?"):
        path.unlink()
    second = toy.start_waiting()
    first.kill()
    assert outcome(second)[:2] == (42, 1)


def test_a_damaged_cache_is_replaced_also_on_a_file_system_without_locks(toy):
    toy.run()
    for path in [*toy.cache.rglob("top.answer*.nbi"), *toy.cache.rglob("top.other*.nbc")]:
        path.write_bytes(path.read_bytes()[:30])
    no_locks = "import fcntl\ndef flock(*_): raise OSError(38, 'no locks')\nfcntl.flock = flock"
    assert toy.run(setup=no_locks)[:2] == (42, 1)
    assert toy.run() == (42, 0, [])


def test_with_no_place_to_write_each_run_compiles_and_says_how_to_avoid_it(toy, monkeypatch):
    for blocked in (toy.cache, toy.folder / "toy" / "__pycache__", toy.folder / "home"):
        blocked.touch()  # a file where a folder is wanted stops root too
    for name in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(name, str(toy.folder / "home"))
    answer, compiled, said = toy.run()
    assert (answer, compiled, len(said)) == (42, 1, 1)
    assert "set NUMBA_CACHE_DIR" in said[0]


BROKEN = {
    "a class is missing": "from numba.core import caching; del caching.IndexDataCacheFile",
    "a constructor raises": "from numba.core import caching; caching.FunctionCache = lambda: None",
    # numba's cache would then keep its own index, which misses the change to the constant.
    "an attribute is renamed": """
from numba.core import caching
class Renamed(caching.FunctionCache):
    def __init__(self, function):
        super().__init__(function)
        del self._cache_file
caching.FunctionCache = Renamed
""",
}


def test_where_numba_has_changed_the_fallback_says_so_once_and_uses_no_cache(toy):
    assert toy.run()[0] == 42
    files = sorted(toy.cache.rglob("*"))
    for factor, (case, setup) in enumerate(BROKEN.items(), 3):
        (toy.folder / "toy" / "constants.py").write_text(f"FACTOR = {factor}\n")
        answer, _, said = toy.run(setup=setup)
        assert (answer, len(said)) == (21 * factor, 1), case
        assert said[0].startswith("INFO:daskrdf:the internals of numba"), case
    assert sorted(toy.cache.rglob("*")) == files


def test_a_mistake_in_a_call_raises_and_does_not_start_the_fallback(toy):
    mistake = """
import numba
from toy.top import other
try:
    other(None)
except numba.TypingError:
    print("refused", file=sys.stderr)
"""
    answer, compiled, said = toy.run(setup=mistake)
    assert (answer, compiled, said) == (42, 1, ["refused"])


def test_the_fallback_unwraps_an_optional_array_as_a_job_with_forces_needs(toy):
    (toy.folder / "toy" / "optional.py").write_text("""
from daskrdf.jit.compile import kernel
from daskrdf.jit.vectors import unwrap_optional

@kernel
def same(array):
    return unwrap_optional(array if array.size else None)
""")
    use = "import numpy, toy.optional; assert toy.optional.same(numpy.arange(3)).sum() == 3"
    assert toy.run(setup=f"{BROKEN['a class is missing']}; {use}")[0] == 42
