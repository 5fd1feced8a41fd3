"""A cluster on several hosts, which are network namespaces: see ci/hosts.sh. It needs root.

HOST_TRIALS=1 adds the long trials, which keep Dask's own timeouts and take about half an hour.
"""

import gzip
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
import xarray as xr
from hosts import (
    CLIENT,
    NODES,
    SCHEDULER,
    NoNamespaces,
    cluster_of_hosts,
    wait_until,
    write_back_and_forth,
)

import daskrdf
from daskrdf.cli.main import main

LONG = bool(os.environ.get("HOST_TRIALS"))
long_trial = pytest.mark.skipif(not LONG, reason="set HOST_TRIALS=1 for the long trials")
# The shortest times after which Dask can give up a silent host.
IMPATIENT = {
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": "11s",
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "10s",
}
EXAMPLES = Path(__file__).parents[3] / "examples"
BRINE = [EXAMPLES / "electrolyte/nacl.tpr", EXAMPLES / "electrolyte/nacl.xtc"]
PAIRS = ["--pairs", "Na-O", "Cl-O"]
COMMANDS = {
    "count": ["count", *BRINE, *PAIRS],
    "rdf": ["rdf", *BRINE, *PAIRS],
    "profile": ["profile", EXAMPLES / "slab/slab.tpr", EXAMPLES / "slab/slab.xtc"],
    "residence": ["residence", BRINE[0], "long.xtc", *PAIRS, "--r-in", "3.4", "--r-out", "4.4"],
}
# The name of the tasks that read the frames.
READING = dict.fromkeys(COMMANDS, "count") | {"residence": "follow-stays"}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """The folder that the hosts share, and in which the commands run."""
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder := tmp_path_factory.mktemp("hosts"))
        write_back_and_forth(BRINE[1], "long.xtc", 800)  # a task of `residence` has 100 frames
        yield folder


@pytest.fixture(scope="module")
def local(folder):
    """The result of each command in this process. That compiles what the hosts will need."""
    results = {}
    for name, words in COMMANDS.items():
        path = folder / f"{name}.zarr"
        assert main([*map(str, words), "-q", "-o", str(path)]) == 0
        results[name] = xr.open_zarr(path).load()
    return results


@pytest.fixture(scope="module")
def hosts(folder, local):
    try:
        with cluster_of_hosts(folder, {} if LONG else IMPATIENT) as made:
            prefix = (made.folder / "prefix").read_text().strip()
            yield made
    except NoNamespaces as error:
        pytest.skip(f"network namespaces cannot be made: {error}")
    assert prefix not in subprocess.getoutput("PATH=$PATH:/usr/sbin ip netns list")


@pytest.fixture
def output(tmp_path):
    return tmp_path / "out.zarr"


def ended(command):
    """The exit status of a command, and its lines on standard error other than warnings."""
    lines = command.communicate(timeout=600)[1].splitlines()
    return command.returncode, [line for line in lines if "daskrdf: warning: " not in line]


def assert_same(command, output, expected):
    assert ended(command) == (0, [])
    xr.testing.assert_equal(xr.open_zarr(output).load(), expected)


def assert_fails(command, words):
    status, lines = ended(command)
    assert status == 1 and len(lines) == 1 and words in lines[0], lines


def test_each_host_has_its_own_disk(hosts):
    script = f"import os, tempfile; print(os.listdir({str(hosts.folder / 'disks')!r}))"
    script += "; open(tempfile.gettempdir() + '/mine', 'x')"
    for node in NODES:
        assert hosts.python(node, "-c", script, stdout=subprocess.PIPE).communicate()[0] == "[]\n"
        (hosts.disk(node) / "tmp/mine").unlink()


@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "count"])
def test_a_link_that_is_cut_and_restored_changes_nothing(hosts, local, output, name):
    with hosts.midway(READING[name], *COMMANDS[name], "-q", "-o", output) as (command, node):
        hosts.do("cut", node)
    time.sleep(1)
    assert command.poll() is None
    hosts.do("restore", node)
    assert_same(command, output, local[name])


def test_each_host_unpacks_a_compressed_trajectory_for_itself(hosts, tmp_path, output):
    dump = EXAMPLES / "silica/glass.lammpstrj"
    (packed := tmp_path / "glass.lammpstrj.gz").write_bytes(gzip.compress(dump.read_bytes()))
    expected = daskrdf.count(dump, tmp_path / "local.zarr").load()
    for host in (CLIENT, *NODES):
        hosts.seed_kernels(host)
    with hosts.midway("count", "count", packed, "-q", "-o", output) as (command, node):
        assert len(list(hosts.disk(node).glob("tmp/daskrdf-copies-*"))) == 1
    assert ended(command) == (0, [])
    xr.testing.assert_equal(xr.open_zarr(output).counts, expected.counts)
    wait_until(lambda: not list(hosts.folder.glob("disks/*/tmp/daskrdf-copies-*")), 60)


@long_trial
def test_what_only_the_client_sees_is_named(hosts):
    shutil.copy(BRINE[1], hosts.disk(CLIENT))
    own = hosts.folder / "local"
    assert_fails(hosts.daskrdf("rdf", BRINE[0], own / "nacl.xtc", "-q"), f"cannot see {own}/nacl")
    assert_fails(hosts.daskrdf(*COMMANDS["count"], "-q", "-o", own / "s.zarr"), "cannot see")


@long_trial
@pytest.mark.parametrize("host", [NODES[0], SCHEDULER])
@pytest.mark.parametrize(
    ("content", "words"), [("__version__ = '0.0'", "daskrdf 0.0"), ("import absent", "no daskrdf")]
)
def test_another_version_is_refused(hosts, tmp_path, host, content, words):
    (tmp_path / "daskrdf.py").write_text(content)
    again = [host] if host != SCHEDULER else [SCHEDULER, *NODES]
    hosts.restart(*again, environments={host: {"PYTHONPATH": str(tmp_path)}})
    assert_fails(hosts.daskrdf(*COMMANDS["rdf"], "-q"), f"has {words}, and this is")
    hosts.restart(*again)


@long_trial
@pytest.mark.parametrize("name", COMMANDS)
def test_a_link_that_is_restored_too_late_loses_only_its_worker(hosts, local, output, name):
    with hosts.midway(READING[name], *COMMANDS[name], "-q", "-o", output) as (command, node):
        hosts.do("cut", node)
    time.sleep(35)
    hosts.do("restore", node)
    assert_same(command, output, local[name])
    hosts.restart(node)


@long_trial
@pytest.mark.parametrize(
    ("name", "kind"),
    [
        *((name, READING[name]) for name in COMMANDS if name != "count"),
        ("count", "save-counts"),
        ("count", "write-counts"),
        ("rdf", "result"),
    ],
)
def test_a_host_that_is_lost_at_any_stage_changes_nothing(hosts, local, output, name, kind):
    with hosts.midway(kind, *COMMANDS[name], "-q", "-o", output) as (command, node):
        hosts.do("lose", node)
    assert_same(command, output, local[name])
    hosts.restart(node)


@long_trial
@pytest.mark.parametrize("host", [CLIENT, SCHEDULER])
def test_a_short_cut_of_the_client_or_the_scheduler_changes_nothing(hosts, local, output, host):
    with hosts.midway("save-counts", *COMMANDS["count"], "-q", "-o", output) as (command, _):
        hosts.do("cut", host)
    time.sleep(10)
    hosts.do("restore", host)
    assert_same(command, output, local["count"])


@long_trial
@pytest.mark.parametrize(("fault", "host"), [("cut", CLIENT), ("lose", SCHEDULER)])
def test_a_count_that_loses_its_scheduler_fails_and_resumes(hosts, local, output, fault, host):
    words = [*COMMANDS["count"], "-o", output]
    with hosts.midway("save-counts", *words, "-q") as (command, _):
        hosts.do(fault, host)
    assert_fails(command, "the connection to the scheduler is lost")
    if host == SCHEDULER:
        hosts.restart(SCHEDULER, *NODES)
    hosts.do("restore", host)
    status, lines = ended(hosts.daskrdf(*words))
    assert status == 0 and any("frames are counted already" in line for line in lines)
    xr.testing.assert_equal(xr.open_zarr(output).load(), local["count"])


@long_trial
def test_nodes_that_cannot_reach_each_other_are_named(hosts, local, output):
    for node in NODES:
        hosts.do("isolate", node)
    command = hosts.daskrdf(*COMMANDS["rdf"], "-q", "-o", output)
    assert "cannot fetch results from other workers" in command.stderr.readline()
    for node in NODES:
        hosts.do("restore", node)
    assert_same(command, output, local["rdf"])


@long_trial
def test_a_frozen_worker_is_named(hosts, local, output):
    with hosts.midway("count", *COMMANDS["rdf"], "-q", "-o", output) as (command, _):
        assert "nothing has been heard from a worker" in command.stderr.readline()
    assert_same(command, output, local["rdf"])


def test_a_count_survives_a_lost_host(hosts, local, output):
    """This comes last, so that the host need not be started again."""
    with hosts.midway("count", *COMMANDS["count"], "-q", "-o", output) as (command, node):
        hosts.do("lose", node)
    assert_same(command, output, local["count"])
