"""The paper's use case: a PMF as the potential of a Langevin simulation. Needs LAMMPS's `lmp`.

    python examples/pmf_in_lammps.py FOLDER

A dilute Lennard-Jones gas gives a PMF. Dynamics on that table must give back the same g(r), which
holds only while the gas is dilute enough for three-body terms to hide within the errors.
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import daskrdf

TEMPERATURE, R_MAX = 1.5, 3.5


def simulate(folder, name, potential, seed):
    script = f"""
        units lj
        lattice fcc 0.004
        region box block 0 4 0 4 0 4
        create_box 1 box
        create_atoms 1 box
        mass 1 1
        {potential}
        neighbor 2 bin
        velocity all create {TEMPERATURE} {seed}
        fix 1 all nve
        fix 2 all langevin {TEMPERATURE} {TEMPERATURE} 5 {seed}
        run 10000
        dump 1 all custom 250 {name}.dump id type x y z
        dump_modify 1 units yes
        run 250000
    """
    subprocess.run(
        ["lmp", "-log", f"{name}.log"],
        input=script,
        cwd=folder,
        text=True,
        check=True,
        capture_output=True,
    )
    options = {"r_max": R_MAX, "temperature": TEMPERATURE, "method": "spline"}
    return daskrdf.rdf(folder / f"{name}.dump", **options).isel(pair=0).compute()


def main(folder):
    folder = Path(folder)
    folder.mkdir(parents=True, exist_ok=True)
    gas = simulate(folder, "gas", f"pair_style lj/cut {R_MAX}\npair_coeff 1 1 1 1", seed=1)
    daskrdf.save(gas, folder / "pmf.table", overwrite=True)
    again = simulate(
        folder, "table", "pair_style table spline 2000\npair_coeff 1 1 pmf.table 1-1", seed=2
    )

    gaps = (abs(again.g - gas.g) / np.hypot(again.g_err, gas.g_err))[gas.g > 0.2]
    print(f"peaks: {float(gas.peak_g):.3f} ± {float(gas.peak_g_err):.3f} and", end=" ")
    print(f"{float(again.peak_g):.3f} ± {float(again.peak_g_err):.3f}")
    print(f"within two standard errors: {float((gaps < 2).mean()):.0%} of the points")
    figure = daskrdf.plot(gas.assign_coords(pair="Lennard-Jones gas"), "g")
    daskrdf.plot(again.assign_coords(pair="Langevin dynamics on its PMF"), ax=figure.axes[0])
    figure.savefig(folder / "pmf-in-lammps.png")


if __name__ == "__main__":
    main(sys.argv[1])
