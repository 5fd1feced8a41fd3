"""A Dask cluster on the hosts of ci/hosts.sh, and faults that strike it at a chosen task.

The workers preload this file, which gives them `Trap`.
"""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections import Counter
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from distributed import WorkerPlugin

SCRIPT = Path(__file__).parents[1] / "ci/hosts.sh"
CLIENT, SCHEDULER, NODES = "login", "head", ("node1", "node2", "node3")
LISTEN = ["--interface", "eth0", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class NoNamespaces(Exception):
    """This machine or this user cannot make network namespaces."""


class Trap(WorkerPlugin):
    """Stops one worker as it starts a second task of the kind that the file ``trap`` names.

    It renames that file for its host, and goes on once the file is gone.
    """

    def __init__(self, folder):
        self.folder, self.started = folder, Counter()

    def transition(self, key, start, finish, **_):
        if finish != "executing" or not isinstance(key, tuple):
            return
        self.started[key[0]] += 1
        trap, sprung = self.folder / "trap", self.folder / f"sprung-{socket.gethostname()}"
        try:
            if self.started[key[0]] > 1 and key[0].startswith(trap.read_text()):
                trap.rename(sprung)
                wait_until(lambda: not sprung.exists())
        except FileNotFoundError:
            pass


async def dask_setup(worker):
    await worker.plugin_add(Trap(Path(os.environ["HOSTS_FOLDER"])))


def wait_until(condition, seconds=300):
    deadline = time.monotonic() + seconds
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return outcome


class Hosts:
    """A client's host, a scheduler's host, and a worker of one thread on each of three nodes."""

    def __init__(self, folder, environment):
        self.folder, self.file, self.processes = folder, folder / "scheduler.json", {}
        self.environment = os.environ | {"HOSTS_FOLDER": str(folder)} | environment

    def do(self, action, *words):
        command = [SCRIPT, action, self.folder, *words]
        return subprocess.run(command, check=True, capture_output=True, text=True).stdout

    def disk(self, host):
        """The folder that the host, and no other, sees as ``local``."""
        return self.folder / "disks" / host

    def python(self, host, *words, environment=None, **options):
        command = [SCRIPT, "run", self.folder, host, sys.executable, *map(str, words)]
        env = self.environment | (environment or {})
        return subprocess.Popen(command, env=env, text=True, **options)

    def serve(self, host, environment=None):
        """Start the host's scheduler or worker."""
        words = ["scheduler"]
        if host != SCHEDULER:
            words = ["worker", "--nthreads", "1", "--no-nanny", "--preload", __file__]
        with self.log(host).open("w") as log:
            words += [*LISTEN, "--scheduler-file", self.file]
            self.processes[host] = self.python(
                host, "-m", "dask", *words, environment=environment, stderr=log, cwd=self.folder
            )

    def log(self, host):
        return self.folder / f"{host}.log"

    def wait_for(self, *nodes):
        wait_until(lambda: all("Registered to" in self.log(node).read_text() for node in nodes))

    def restart(self, *hosts, environments=None):
        """Restore these hosts' links, and start their scheduler or workers anew."""
        for host in hosts:
            if process := self.processes.get(host):
                process.kill()
                process.wait()
            self.do("restore", host)
        if SCHEDULER in hosts:
            self.file.unlink(missing_ok=True)
        for host in hosts:
            self.serve(host, (environments or {}).get(host))
        self.wait_for(*(host for host in hosts if host != SCHEDULER))

    def daskrdf(self, *words):
        """Start a command on the client's host."""
        words = ["-m", "daskrdf", *words, "--scheduler", self.file]
        return self.python(CLIENT, *words, stdout=subprocess.PIPE, stderr=subprocess.PIPE)

    @contextmanager
    def midway(self, kind, *words):
        """Start a command, and yield it and a node that is held in the midst of tasks of a kind."""
        (self.folder / "trap").write_text(kind)
        command = self.daskrdf(*words)
        wait_until(lambda: any(self.folder.glob("sprung-*")) or command.poll() is not None)
        assert command.poll() is None, command.communicate()
        (sprung,) = self.folder.glob("sprung-*")
        try:
            yield command, sprung.name.removeprefix("sprung-")
        finally:
            sprung.unlink()

    def bytes(self, host):
        """The bytes that a host has sent, and those that it has received."""
        return tuple(map(int, self.do("bytes", host).split()))

    def seed_kernels(self, host):
        """Copy the kernels that this process has compiled, which spares the host a minute."""
        from numba.core.caching import _CacheLocator

        cache = self.disk(host) / "kernels"
        if own := os.environ.get("NUMBA_CACHE_DIR"):
            shutil.copytree(own, cache, dirs_exist_ok=True)
        for path in Path(find_spec("daskrdf").origin).parent.rglob("*.nb[ci]"):
            folder = cache / _CacheLocator.get_suitable_cache_subpath(str(path.parent))
            folder.mkdir(exist_ok=True)
            shutil.copy(path, folder)


@contextmanager
def cluster_of_hosts(folder, environment=None):
    """Make the hosts and start the cluster. Nothing of them is left at the end."""
    hosts = Hosts(folder, environment or {})
    try:
        hosts.do("start", CLIENT, SCHEDULER, *NODES)
    except (OSError, subprocess.CalledProcessError) as error:
        raise NoNamespaces(getattr(error, "stderr", error)) from error
    try:
        for host in (CLIENT, *NODES):
            hosts.seed_kernels(host)
        hosts.restart(SCHEDULER, *NODES)
        yield hosts
    finally:
        hosts.do("stop")
        for process in hosts.processes.values():
            process.wait()


def write_back_and_forth(source, path, n_frames):
    """Write an XTC file, 1 ps a frame, that plays a short one forwards and backwards in turn.

    A little noise makes every frame differ, and so its size in the file.
    """
    from MDAnalysis.lib.formats.libmdaxdr import XTCFile

    with XTCFile(str(source)) as short:
        frames = list(short)
    frames, rng = frames + frames[-2:0:-1], np.random.default_rng(0)
    with XTCFile(str(path), "w") as long:
        for i in range(n_frames):
            frame = frames[i % len(frames)]
            long.write(frame.x + rng.normal(0, 0.005, frame.x.shape), frame.box, i, i, frame.prec)
