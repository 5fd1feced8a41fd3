"""The bytes that cross the network, and peak memory, on the hosts of ci/hosts.sh. It needs root.

python benchmarks/several_hosts.py [FRAMES...]

Each command runs on a scheduler and three workers, for the examples' electrolyte: 1,466 atoms,
and 5 kB a frame. The bytes are those of the interfaces, with TCP's headers and Dask's heartbeats.
The trajectory and the store are on a shared disk, and are not among them.
"""

import shutil
import sys
import tempfile
import time
from contextlib import redirect_stderr, redirect_stdout, suppress
from io import StringIO
from pathlib import Path

from timing import ROOT, peak_megabytes

sys.path.append(str(ROOT / "tests"))
from hosts import CLIENT, NODES, SCHEDULER, cluster_of_hosts, write_back_and_forth

from daskrdf.cli.main import main

BRINE = ROOT / "examples/electrolyte"
PAIRS = ["--pairs", "Na-O", "Cl-O"]
COMMANDS = {
    "count": PAIRS,
    "rdf": PAIRS,
    "profile": [],
    "residence": [*PAIRS, "--r-in", "3.4", "--r-out", "4.4"],
}


def words_of(name, folder, n_frames):
    files = [BRINE / "nacl.tpr", folder / f"{n_frames}.xtc"]
    output = ["-o", folder / f"{name}-{n_frames}.zarr"]
    return [name, *map(str, [*files, *COMMANDS[name], *output]), "--quiet"]


def measure(hosts, name, n_frames):
    """Print the command's row of the table."""
    before = {host: hosts.bytes(host) for host in (CLIENT, SCHEDULER, *NODES)}
    command = hosts.daskrdf(*words_of(name, hosts.folder, n_frames))
    while command.poll() is None:
        with suppress(IndexError):  # the process is ending
            client = peak_megabytes(command.pid)
        time.sleep(0.02)
    assert command.returncode == 0, command.communicate()
    sent = {host: hosts.bytes(host)[0] - before[host][0] for host in before}
    received, total = hosts.bytes(CLIENT)[1] - before[CLIENT][1], sum(sent.values())
    workers = max(peak_megabytes(hosts.processes[node].pid) for node in NODES)
    print(
        f"| {name} | {n_frames:,} | {total / 1e6:.1f} | {total / n_frames:,.0f} | "
        f"{sent[CLIENT] / 1e3:.0f} | {received / 1e3:.0f} | {client:.0f} | "
        f"{workers:.0f} |",
        flush=True,
    )


if __name__ == "__main__":
    sizes = [int(word) for word in sys.argv[1:]] or [2000, 20_000]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        for n in (300, *sizes):
            write_back_and_forth(BRINE / "nacl.xtc", folder / f"{n}.xtc", n)
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            for name in COMMANDS:  # this compiles the kernels, which the hosts are then given
                main(words_of(name, folder, 300))
                shutil.rmtree(folder / f"{name}-300.zarr")
        print("| command | frames | all MB | B a frame | client sends kB | receives kB ", end="")
        print("| client's peak MB | a worker's, so far |\n" + "|---" * 8 + "|")
        with cluster_of_hosts(folder) as hosts:
            for n in sizes:
                for name in COMMANDS:
                    measure(hosts, name, n)
