"""The input of each engine is read as that engine reads it, and compared by value."""

import logging
import shutil
from pathlib import Path

import numpy as np
import pytest
from biased import draw, harmonic
from oracles import DATA

from daskrdf import DaskRDFError, DaskRDFWarning, umbrella
from daskrdf.analyses.umbrella.inputs.arithmetic import value_of
from daskrdf.analyses.umbrella.inputs.colvars import read_colvars
from daskrdf.analyses.umbrella.inputs.plumed import read_plumed

CENTRES = (0.9, 1.0, 1.1)
WINDOWS = draw(np.zeros_like, harmonic(CENTRES, 100), 300, span=(0.3, 1.7))
RESTRAINT = "d: DISTANCE ATOMS=1,2\nRESTRAINT ARG=d AT=@ KAPPA=249.4\n"
HARMONIC = "colvar {\nname d\ndistance { group1 { atomNumbers 1 } }\n}\n"
HARMONIC += "harmonic {\ncolvars d\ncenters @\nforceConstant 59.6\n}\n"
MDP = "pull = yes\npull-coord1-k = 249.4\npull-coord1-init = @\nintegrator = sd\nref-t = 300\n"
SECOND = MDP + "pull-ncoords = 2\n"
ANNEALED = MDP + "annealing-npoints = 2\nannealing-time = 0 20\nannealing-temp = 300 360\n"
# For each kind of input: its name, and the name and the header of its output.
FILES = {
    "plumed": ("plumed.dat", "COLVAR", "#! FIELDS time d e"),
    "colvars": ("in", "out.colvars.traj", "# step d e"),
    "gromacs": ("run.mdp", "pullx.xvg", '@ s0 legend "1"\n@ s1 legend "2"'),
}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def windows(kind, text, *variants):
    """Write a run for each centre, which replaces @. Each may have its own word for $."""
    (name, output, header), files = FILES[kind], []
    for k, (centre, x) in enumerate(zip(CENTRES, WINDOWS, strict=True)):
        (folder := Path(f"w{k}")).mkdir(exist_ok=True)
        own = text.replace("@", str(centre)).replace("$", variants[k] if variants else "")
        (folder / name).write_text(own)
        rows = np.column_stack([np.arange(x.size), x, x[::-1]])
        np.savetxt(folder / output, rows, header=header, comments="")
        files += [folder / name, folder / output]
    return files


@pytest.mark.parametrize(
    ("case", "unit", "size"),
    [
        *((f"plumed-{name}", "nm", 1) for name in ("arithmetic", "lower-case", "braces")),
        ("plumed-hartree", "bohr", 2625.5),
        ("plumed-numbered-unit", "Å", 8.368),
        ("plumed-torsion", "rad", 1),
        ("plumed-cosine", None, 1),
        ("plumed-function", None, 1),
        *((f"colvars-{name}", None, 1) for name in ("braces", "numbers", "vectors")),
    ],
)
def test_the_bias_is_the_one_that_the_program_wrote(case, unit, size):
    shutil.unpack_archive(DATA / "biases.zip", ".")
    (output,) = set(Path(case).iterdir()) - {Path(case, "input")}
    read = read_plumed if case.startswith("plumed") else read_colvars
    run = read(output, Path(case, "input"), None)
    written = [float(row.split()[-1]) for row in output.read_text().splitlines() if row[0] != "#"]
    np.testing.assert_allclose(run.restraint.energy(run.values, run.period), written, atol=1e-6)
    assert (run.unit, run.energy_size) == (unit, pytest.approx(size, rel=1e-5))


@pytest.mark.parametrize(
    "text", ["", "1+", "x", "1/0", "9^9^9^9", "(" * 400, "len(1)", "1,2", "1j"]
)
def test_what_is_no_arithmetic_has_no_value(text):
    assert value_of(text) is None


@pytest.mark.parametrize(
    ("kind", "text", "variants", "message"),
    [
        ("plumed", RESTRAINT + "MAXENT ARG=d AT=1", (), "MAXENT, which is not a fixed bias"),
        ("plumed", RESTRAINT + "MY_BIAS ARG=d", (), "MY_BIAS, which daskrdf does not know"),
        ("plumed", RESTRAINT + "b: OWN ATOMS=1\nPRINT ARG=b.bias", (), "OWN, which daskrdf"),
        ("plumed", RESTRAINT + "UPDATE_IF ARG=d LESS_THAN=1\nPRINT ARG=d", (), "a biased sample"),
        ("plumed", RESTRAINT + "PRINT ARG={d", (), "braces"),
        ("plumed", RESTRAINT + "INCLUDE FILE=lost", (), "includes lost, which is neither"),
        ("plumed", RESTRAINT + "f: CUSTOM ARG=d FUNC=$*x\nBIASVALUE ARG=f", "123", "further bias"),
        ("colvars", HARMONIC + "reweightaMD {\ncolvars d\n}", (), "reweightamd, which daskrdf"),
        ("colvars", HARMONIC + "scriptedColvarForces on", (), "scriptedcolvarforces, which"),
        ("colvars", HARMONIC + "linear {\ncolvars d\ncenters { $ }\n}", "123", "further biases"),
        ("gromacs", MDP + "rotation = yes", (), "rotation = yes"),
        ("gromacs", ANNEALED + "annealing = periodic", (), "never settles"),
        ("gromacs", ANNEALED + "annealing = single", (), "discard=20"),
        ("gromacs", SECOND + "pull-coord2-type=constraint\npull-coord2-init=$", "123", "further"),
    ],
)
def test_refusals(kind, text, variants, message):
    with pytest.raises(DaskRDFError, match=message):
        umbrella(windows(kind, text, *variants), temperature=None if kind == "gromacs" else 300)


@pytest.mark.parametrize(
    ("kind", "text"),
    [
        ("plumed", RESTRAINT + "UPPER_WALLS ARG=e AT=$"),
        ("colvars", HARMONIC + "harmonicWalls {\ncolvars d\nupperWalls $\n}"),
        ("gromacs", SECOND + "pull-coord2-k = $"),
    ],
)
def test_further_biases_are_compared_by_value(kind, text):
    column = "1" if kind == "gromacs" else None
    with pytest.warns(DaskRDFWarning, match="have in common"):
        umbrella(windows(kind, text, "2", "2.0", "0.2e1"), temperature=300, column=column)


def test_a_further_spring_that_starts_where_each_run_does_differs():
    files = windows("gromacs", SECOND + "pull-coord2-k = 5\npull-coord2-start = yes")
    with pytest.raises(DaskRDFError, match="further biases: pull coordinate 2"):
        umbrella(files, column="1")


def test_an_annealed_run_has_its_last_temperature():
    files = windows("gromacs", ANNEALED + "annealing = single")
    assert umbrella(files, discard=20).attrs["temperature"] == 360


def test_includes_come_from_the_folder_and_the_replica_of_each_run():
    files = windows("plumed", RESTRAINT)
    expected = umbrella(files, temperature=300).centre
    Path("plumed.dat").write_text("INCLUDE FILE=plumed.dat")
    outputs = files[1::2]
    np.testing.assert_array_equal(
        umbrella(["plumed.dat", *outputs], temperature=300).centre, expected
    )
    for k in range(3):
        files[2 * k].rename(f"plumed.{k}.dat")
        outputs[k] = outputs[k].rename(f"COLVAR.{k}")
    np.testing.assert_array_equal(
        umbrella(["plumed.dat", *outputs], temperature=300).centre, expected
    )


def test_natural_units_give_a_reduced_result():
    options = {"x": [0.9, 1.1], "zero": 0.9}
    natural = umbrella(
        windows("plumed", "UNITS NATURAL\n" + RESTRAINT), temperature=2.494, **options
    )
    usual = umbrella(files := windows("plumed", RESTRAINT), temperature=300, **options)
    assert natural.free_energy.units == "ε"
    np.testing.assert_allclose(natural.free_energy, usual.free_energy, atol=0.005)
    with pytest.raises(DaskRDFError, match="energies cannot be reduced"):
        umbrella(files, temperature=2.494, energy_unit="reduced")


@pytest.mark.parametrize(("jacobian", "said"), [(None, True), ("none", False), ("radial", False)])
def test_a_distance_that_keeps_its_jacobian_says_so(jacobian, said, caplog):
    with caplog.at_level(logging.WARNING, "daskrdf"):
        umbrella(windows("gromacs", MDP), jacobian=jacobian)
    assert ("jacobian='radial'" in caplog.text) == said


def test_metadata_of_two_dimensions_is_refused():
    outputs = windows("plumed", "")[1::2]
    Path("meta").write_text(
        "".join(f"{o} {c} {c} 20 20\n" for o, c in zip(outputs, CENTRES, strict=True))
    )
    with pytest.raises(DaskRDFError, match="two dimensions"):
        umbrella("meta")


@pytest.mark.filterwarnings("ignore:(?!.*jumps between)")
def test_an_angle_with_no_period_is_named():
    centres = [140, 160, 180]
    angles = draw(np.zeros_like, harmonic(centres, 0.01, 360), 500, span=(-180, 180))
    with pytest.warns(DaskRDFWarning, match="wrong without period=360"):
        umbrella(angles, centres=centres, springs=0.01)
