"""Simulate a helical peptide in SPC/E water with GROMACS, which made peptide.tpr and peptide.xtc.

    pip install PeptideBuilder
    python examples/peptide/simulate.py FOLDER

The peptide is built as an ideal α-helix, and has the force field Amber ff99SB-ILDN. The run settles
for 20 ps at 298 K and 1 bar, and then keeps 30 frames 2 ps apart.
"""

import subprocess
import sys
from pathlib import Path

import PeptideBuilder
from Bio.PDB import PDBIO

SEQUENCE = "SAELAKGLAS"
COMMON = "coulombtype = PME\nrcoulomb = 0.9\nrvdw = 0.9\nfourierspacing = 0.15\n"
DYNAMICS = """dt = 0.002
constraints = h-bonds
tcoupl = v-rescale
tc-grps = System
tau-t = 0.5
ref-t = 298
pcoupl = c-rescale
tau-p = 2
ref-p = 1
compressibility = 4.5e-5
DispCorr = EnerPres
ld-seed = 1
"""
STAGES = {
    "relaxed": "integrator = steep\nnsteps = 300\n",
    "settled": DYNAMICS + "nsteps = 10000\ngen-vel = yes\ngen-temp = 298\ngen-seed = 1\n",
    "peptide": DYNAMICS + "nsteps = 29000\nnstxout-compressed = 1000\n",
}
folder = Path(sys.argv[1])
folder.mkdir(parents=True, exist_ok=True)


def gmx(words):
    subprocess.run(["gmx", "-quiet", *words.split()], cwd=folder, check=True)


steps = len(SEQUENCE) - 1
helix = PeptideBuilder.make_structure(SEQUENCE, [-57] * steps, [-47] * steps)
PeptideBuilder.add_terminal_OXT(helix)
writer = PDBIO()
writer.set_structure(helix)
writer.save(str(folder / "helix.pdb"))

gmx("pdb2gmx -f helix.pdb -o helix.gro -ff amber99sb-ildn -water spce")
gmx("editconf -f helix.gro -o box.gro -bt dodecahedron -box 3.4")
gmx("solvate -cp box.gro -cs -p topol.top -o wet.gro")
start = "wet"
for name, options in STAGES.items():
    (folder / f"{name}.mdp").write_text(COMMON + options)
    gmx(f"grompp -f {name}.mdp -c {start}.gro -o {name}.tpr")
    gmx(f"mdrun -deffnm {name} -nt 1")
    start = name
