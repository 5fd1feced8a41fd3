"""A batch on a cluster: the first and second halves of an NaCl run, and a run that is missing.

    python examples/electrolyte_batch.py FOLDER [SCHEDULER]

With no scheduler's address it starts two local workers. electrolyte/runs.toml is the same batch for
the command line.
"""

import sys
from pathlib import Path

from distributed import Client

import daskrdf


def main(folder, scheduler=None):
    data = Path(__file__).parent / "electrolyte"
    files = [data / "nacl.tpr", data / "nacl.xtc"]
    runs = {
        "early": {"source": files, "time": slice(0, 19)},
        "late": {"source": files, "time": slice(20, None)},
        "missing": [data / "nacl.tpr", data / "not-yet-run.xtc"],
    }
    species = {"Na": "name NA", "Cl": "name CL", "water": "res_com of resname SOL"}
    local = {"n_workers": 2, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(scheduler) if scheduler else Client(**local):
        options = {"species": species, "pairs": ["Na-water", "Cl-water"], "temperature": 298}
        result = daskrdf.rdf(runs, **options).compute()

    print(result.shell_coordination.to_pandas(), result.error.to_pandas(), sep="\n")
    Path(folder).mkdir(parents=True, exist_ok=True)
    daskrdf.plot(result, grid=True).savefig(Path(folder) / "electrolyte.png")


if __name__ == "__main__":
    main(*sys.argv[1:])
