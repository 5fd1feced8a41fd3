"""A real SLURM, of one node on loopback."""

import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest
import xarray as xr
from oracles import WATER_FILES

import daskrdf

ROOT = Path(__file__).parents[3]
ONE_CORE = ["cores=1", "memory=2GB", "interface=lo"]
COUNT = ["count", WATER_FILES[0], *[WATER_FILES[1]] * 3, "--exclude", "molecule", "-o", "w.zarr"]


@pytest.fixture(scope="module")
def slurm(tmp_path_factory):
    daemons = (shutil.which(name, path="/usr/sbin") for name in ("slurmctld", "slurmd", "munged"))
    if not all(daemons) or os.geteuid():
        pytest.skip("SLURM's daemons need slurm-wlm, munge and root")
    folder = tmp_path_factory.mktemp("slurm")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("SLURM_CONF", str(folder / "slurm.conf"))
        try:
            subprocess.run([ROOT / "ci/slurm.sh", "start", folder], check=True)
            yield folder
        finally:
            subprocess.run([ROOT / "ci/slurm.sh", "stop", folder], check=True)


def ask(*words):
    return subprocess.run(words, check=True, capture_output=True, text=True).stdout.split()


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def jobs():
    return ask("squeue", "--noheader", "--format=%i")


def n_pieces():
    return len(list(Path().glob("w.zarr/pieces/*.npz")))


@pytest.mark.filterwarnings("ignore:the run is too short")  # it repeats itself
def test_jobs_that_are_cancelled_midway_resume_to_the_same_numbers(slurm, command):
    """First the job that runs the command is cancelled, and then the jobs of its workers."""
    words = [sys.executable, "-m", "daskrdf", *COUNT, "--slurm", *ONE_CORE]
    (job,) = ask("sbatch", "--parsable", "--wrap", f"exec {shlex.join(words)}")
    wait_until(lambda: n_pieces() >= 3)
    assert len(jobs()) == 2
    daemons = [psutil.Process(int(file.read_text())) for file in slurm.glob("*.id")]
    ours = [p for p in psutil.process_iter(["cwd"]) if p.info["cwd"] == str(Path.cwd())]
    sockets = [c for p in daemons + ours for c in p.net_connections() if c.status == "LISTEN"]
    assert {c.laddr.ip for c in sockets} == {"127.0.0.1"}
    ask("scancel", job)
    wait_until(lambda: not jobs())
    assert "w.zarr is unfinished" in command("rdf", "w.zarr")[2]

    before = n_pieces()
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: n_pieces() >= before + 3)
            ask("scancel", *jobs())
            assert process.wait(90) == 1
            assert "every SLURM job has ended" in process.stderr.read()
        finally:
            process.kill()

    before = n_pieces()
    assert 6 <= before < 77
    status, _, said = command(*COUNT, "--slurm", "jobs=2", *ONE_CORE)
    assert status == 0
    assert int(re.search(r"(\d+) frames are counted already", said)[1]) >= 5 * before - 1
    wait_until(lambda: not jobs())
    assert not list(Path().glob(".*"))
    direct = daskrdf.rdf(COUNT[1:5], exclude="molecule").compute()
    xr.testing.assert_identical(daskrdf.rdf("w.zarr").compute(), direct)


def test_ctrl_c_is_no_success_and_cancels_the_jobs(slurm, command):
    words = [sys.executable, "-m", "daskrdf", *COUNT, "--slurm", *ONE_CORE]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        try:
            wait_until(lambda: n_pieces() >= 1)
            process.send_signal(signal.SIGINT)
            assert process.wait(90) == 130
            assert "interrupted" in process.stderr.read()
        finally:
            process.kill()
    wait_until(lambda: not jobs())
    assert "w.zarr is unfinished" in command("rdf", "w.zarr")[2]


def test_a_file_of_runs_asks_for_the_cluster(slurm, command):
    Path("runs.toml").write_text(f"""
exclude = "molecule"
r_max = 5
[slurm]
cores = 1
memory = "2 GB"
interface = "lo"
queue = "main"
logs = "logs"
prologue = ["echo $SLURM_JOB_NAME > seen", "echo twice >> seen"]
directive = "--comment=mine"
[runs.early]
inputs = {WATER_FILES}
frames = ":6"
""")
    status, table, said = command("rdf", "runs.toml")
    assert (status, table) == command("rdf", "runs.toml", "--workers", "1")[:2]
    assert "submitted SLURM job" in said
    assert Path("seen").read_text() == "daskrdf\ntwice\n"
    assert "Registered to" in next(Path("logs").glob("*.err")).read_text()


def test_what_slurm_refuses_is_said(slurm, command):
    status, _, said = command(*COUNT, "--slurm", *ONE_CORE, "queue=none")
    assert (status, "SLURM refuses the job" in said, "partition" in said) == (1, True, True)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (["cores=2"], "add such as memory=32GB interface=ib0"),
        ([*ONE_CORE, "nodes=2"], "no key 'nodes'"),
        ([*ONE_CORE, "queue=a\ntouch x"], "queue cannot be"),
        ([*ONE_CORE, "account=$(id)"], "account cannot be"),
        ([*ONE_CORE, "directive=--qos=a\nid"], "directive cannot be"),
        ([*ONE_CORE, "interface=none0"], "no interface 'none0'"),
        ([*ONE_CORE, "processes=2"], "more processes than cores"),
    ],
)
def test_bad_keys_reach_no_job_script(command, keys, message):
    status, _, said = command(*COUNT, "--slurm", *keys)
    assert (status, message in said) == (1, True)
