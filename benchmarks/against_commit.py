"""The whole water job in this checkout, beside the same job at an earlier commit.

    python benchmarks/against_commit.py COMMIT TOPOLOGY TRAJECTORY

The files are as for whole_job.py. The two versions take turns, and the best of each counts.
"""

import sys
from pathlib import Path

from timing import ROOT, checkout, in_new_process, show

ROUNDS = 7


def job(folder, files, threads):
    """Seconds for the work after the imports, and with them."""
    setup = f"import sys; began = time.perf_counter(); sys.path.insert(0, {str(folder)!r})"
    setup += "\nfrom daskrdf import rdf"
    work = f"rdf({files!r}, exclude='molecule', r_max=12).compute(num_workers={threads})"
    return [in_new_process(setup, work + more)[0] for more in ("", "\nstart = began")]


def main(commit, *files):
    files = [str(Path(file).resolve()) for file in files]
    with checkout(commit) as earlier:
        for threads in (1, 2):
            rounds = [[job(one, files, threads) for one in (earlier, ROOT)] for _ in range(ROUNDS)]
            for i, what in enumerate(("after the imports", "with the imports")):
                then, now = (min(times[k][i] for times in rounds) for k in range(2))
                show(f"{threads} thread(s), {what}, at {commit} and now", then, now)


if __name__ == "__main__":
    main(*sys.argv[1:])
