"""Make slab.tpr and slab.xtc with GROMACS: a film of SPC/E water in its vapour at 298 K.

python examples/slab/simulate.py FOLDER
"""

import subprocess
import sys
from pathlib import Path

COMMON = """
cutoff-scheme = Verlet
coulombtype = PME
rcoulomb = 1.0
rvdw = 1.0
fourierspacing = 0.15
"""
DYNAMICS = """
dt = 0.002
tcoupl = v-rescale
tc-grps = System
tau-t = 0.5
ref-t = 298
ld-seed = 1
"""
STAGES = {
    "minimise": "integrator = steep\nnsteps = 200\n",
    "settle": DYNAMICS + "nsteps = 10000\ngen-vel = yes\ngen-temp = 298\ngen-seed = 1\n",
    "slab": DYNAMICS + "nsteps = 49500\nnstxout-compressed = 500\ncontinuation = yes\n",
}
TOPOLOGY = """#include "oplsaa.ff/forcefield.itp"
#include "oplsaa.ff/spce.itp"
[ system ]
a film of water
[ molecules ]
"""
folder = Path(sys.argv[1])


def gmx(words):
    subprocess.run(["gmx", "-quiet", "-nobackup", *words.split()], cwd=folder, check=True)


folder.mkdir(exist_ok=True)
(folder / "topol.top").write_text(TOPOLOGY)
gmx("solvate -cs spc216.gro -box 2.4 2.4 3.0 -o cube.gro -p topol.top")
gmx("editconf -f cube.gro -box 2.4 2.4 7.0 -c -o start.gro")
before = "start"
for name, options in STAGES.items():
    (folder / f"{name}.mdp").write_text(COMMON + options)
    gmx(f"grompp -f {name}.mdp -c {before}.gro -p topol.top -o {name}.tpr")
    gmx(f"mdrun -deffnm {name} -nt 1")
    before = name
