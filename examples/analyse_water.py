"""The water in examples/water from Python: g(r), the PMF, the first shells and a report.

python examples/analyse_water.py FOLDER
"""

import sys
from pathlib import Path

import MDAnalysis as mda

import daskrdf

data, folder = Path(__file__).parent / "water", Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)

universe = mda.Universe(data / "water.tpr", data / "water.xtc")
species = {"O": "name OW", "H": "name HW*"}
result = daskrdf.rdf(universe, species=species, exclude="molecule", temperature=298).compute()

print(result[["peak_r", "minimum_r", "shell_coordination", "shell_coordination_err"]].to_pandas())
daskrdf.save(result, folder / "water.png", folder / "water.html", overwrite=True)
