"""The same windows, as each program writes them and with its convention, give the same result."""

import re
from pathlib import Path

import numpy as np
import pytest
from biased import draw, harmonic

from daskrdf import DaskRDFError, DaskRDFWarning, umbrella

KT = 2.494338785  # kJ/mol at 300 K
CENTRES, SPRING, N = (
    np.array([130.0, 160, -170, -140]),
    0.008,
    400,
)  # degrees, and kT over their square
PER_RADIAN = SPRING * KT / np.radians(1) ** 2
X = np.linspace(130, 220, 10)
WINDOWS = draw(
    lambda x: np.sin(np.radians(2 * x)), harmonic(CENTRES, SPRING, 360), N, span=(-180, 180)
)
MDP = f"""; umbrella
pull = yes
Pull_Ncoords = 1
pull-coord1-geometry = Dihedral
pull_coord1_k = {PER_RADIAN} ; per square radian
pull-coord1-init = {{}}
pull-coord1-rate =
tcoupl = v-rescale
ref_t = 300 300
"""
PLUMED = f"""UNITS ENERGY=kcal/mol
phi: TORSION ATOMS=1,2,3,4
RESTRAINT ... # the umbrella
  ARG=phi AT={{}}
  KAPPA={PER_RADIAN / 4.184} LABEL=bb
... RESTRAINT
PRINT ARG=phi,bb.bias FILE=COLVAR
"""
COLVARS = f"""colvar {{
  name phi
  Width 5.0
  dihedral {{ group1 {{ atomNumbers 1 }} }}
}}
harmonic {{
  colvars phi
  centers @
  forceConstant {25 * SPRING * KT / 4.184}
}}
"""


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def expected():
    found = umbrella(
        WINDOWS, centres=CENTRES, springs=SPRING, period=360, x=X, zero=130, discard=40
    )
    return KT * found["free_energy"].values


def write(name, text, *columns):
    rows = np.column_stack([100 + np.arange(N) / 2, *columns]) if columns else []
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_text(text + "".join(" ".join(map(str, row)) + "\n" for row in rows))
    return name


def analyse(files, scale=1.0, **options):
    return umbrella(files, x=X * scale, zero=130 * scale, discard=20, **options)[
        "free_energy"
    ].values


def gromacs(mdp=MDP, header="", columns=lambda x, centre: [x]):
    """A shell may sort the inputs and the outputs in different orders."""
    files = []
    for n, x, centre in zip((1, 2, 10, 11), WINDOWS, CENTRES, strict=True):
        files.append(write(f"u{n}_pullx.xvg", f"# gmx\n@TYPE xy\n{header}", *columns(x, centre)))
        files.append(write(f"u{n}.mdp", mdp.format(centre, first=centre - x[0])))
    return sorted(files)


def plumed(text=PLUMED):
    header, files = "#! FIELDS time phi bb.bias\n#! SET min_phi -pi\n#! SET max_phi pi\n", []
    for k, (x, centre) in enumerate(zip(WINDOWS, CENTRES, strict=True)):
        files.append(write(f"w{k}/COLVAR", header, np.radians(x), 0 * x))
        files.append(write(f"w{k}/plumed.dat", text.format(f"{centre:g}pi/180")))
    return files


def colvars(text=COLVARS):
    files = []
    for k, (x, centre) in enumerate(zip(WINDOWS, CENTRES, strict=True)):
        files.append(write(f"w{k}.colvars.traj", "# step  r  phi\n", 0 * x, x))
        files.append(write(f"w{k}.in", text.replace("@", str(centre))))
    return files


def metadata(more="", spring=SPRING * KT / 4.184):
    lines = [
        f"{Path(write(f'data/w{k}.dat', '', x, 0 * x)).name} {centre} {spring} {more}\n"
        for k, (x, centre) in enumerate(zip(WINDOWS, CENTRES, strict=True))
    ]
    return write("data/meta", "# file centre spring\n\n" + "".join(lines))


def same(found, expected):
    np.testing.assert_allclose(found, expected, atol=0.02)


def test_gromacs(expected):
    same(analyse(gromacs()), expected)
    started = MDP.replace("{}", "{first}") + "pull-coord1-start = yes\ntinit = 100\n"
    same(analyse(gromacs(started)), expected)
    with pytest.raises(DaskRDFError, match="lacks the start"):
        analyse(gromacs(started.replace("tinit = 100", "")))

    def force(x, centre):
        return [-PER_RADIAN * np.radians((x - centre + 180) % 360 - 180)]

    same(analyse(gromacs(MDP, '@    title "Pull force"\n', force)), expected)


def test_gromacs_with_more_columns(expected):
    second = MDP.replace("coord1", "coord2").replace("Ncoords = 1", "Ncoords = 2")
    header = "".join(f'@ s{i} legend "{n}"\n' for i, n in enumerate(["1", "1 ref", "2", "2 ref"]))
    files = gromacs(second, header, lambda x, centre: [0 * x, 0 * x, x, 0 * x + centre])
    same(analyse(files), expected)
    write("u1.mdp", second.format(5))
    with pytest.raises(DaskRDFError, match="reference in u1_pullx.xvg is 130, but 5"):
        analyse(files)
    files = gromacs(second + "pull-coord1-k = 9\n", header, lambda x, c: [x, x, x, 0 * x + c])
    with pytest.raises(DaskRDFError, match="coordinates 1, 2; choose"):
        analyse(files)
    with pytest.warns(DaskRDFWarning, match="in common: pull coordinate 1"):
        same(analyse(files, column="2"), expected)


def test_plumed(expected):
    same(analyse(plumed(), np.radians(1), temperature=300), expected)
    listed = "@replicas:{" + " ".join(map(str, np.radians(CENTRES))) + "}"
    files = [Path(name).rename(f"COLVAR.{k}") for k, name in enumerate(plumed()[::2])]
    files.append(write("plumed.dat", PLUMED.format(listed)))
    same(analyse(files[::-1], np.radians(1), temperature=300), expected)
    with pytest.raises(DaskRDFError, match="springs in kcal/mol need a temperature"):
        analyse(files)


def test_colvars(expected):
    same(analyse(colvars(), temperature=300), expected)
    stated = "units gromacs\n" + re.sub(r"Constant \S+", f"Constant {25 * SPRING * KT}", COLVARS)
    same(analyse(colvars(stated.replace("@", "{ @ }")), temperature=300), expected)


def test_metadata(expected):
    same(analyse(metadata(), temperature=300, period=360), expected)
    same(analyse(metadata("10 300", SPRING * KT), period=360, spring_unit="kJ/mol"), expected)
    with pytest.warns(DaskRDFWarning, match="taken to be in kT"):
        same(KT * analyse(metadata("", SPRING), period=360), expected)
    with pytest.raises(DaskRDFError, match="temperature is 350, but the files say 300"):
        analyse(metadata("10 300"), temperature=350)


def test_plain_files(expected):
    files = [write(f"{k}.txt", "# time x\n", x) for k, x in enumerate(WINDOWS)]
    same(KT * analyse(files, centres=CENTRES, springs=SPRING, period=360), expected)


@pytest.mark.parametrize(
    ("files", "message"),
    [
        (lambda: gromacs(MDP.replace("rate =", "rate = 0.1")), "reference moves"),
        (lambda: gromacs(MDP + "pull-coord1-type = constraint"), "not a fixed bias"),
        (lambda: gromacs(MDP + "pull-xout-average = yes"), "holds averages"),
        (lambda: gromacs(MDP.replace("= yes", "= no")), "lacks pull = yes"),
        (lambda: gromacs()[1:], "3 input files of runs and 4"),
        (lambda: gromacs()[1::2] * 2, "given twice"),
        (lambda: plumed(PLUMED + "m: METAD ARG=phi"), "METAD, which is not a fixed bias"),
        (
            lambda: plumed(PLUMED + "RESTRAINT ARG=d AT={0} KAPPA=1".replace("{0}", "1")),
            "choose one",
        ),
        (
            lambda: plumed(PLUMED.replace("{}", "{0}") + "UPPER_WALLS ARG=d AT={0}"),
            "further biases",
        ),
        (lambda: plumed(PLUMED.replace("AT={}", "AT=1,{}")), "one AT and KAPPA for each"),
        (lambda: plumed(PLUMED + "INCLUDE FILE=plumed.dat"), "includes itself"),
        (lambda: colvars(COLVARS.replace("centers", "targetCenters 0\ncenters")), "bias changes"),
        (lambda: colvars(COLVARS.replace("Width", "extendedLagrangian on\nWidth")), "extended"),
        (lambda: colvars(COLVARS + "}"), "braces"),
        (lambda: metadata("1 2 3"), "line 3 of data/meta is not FILE CENTRE SPRING"),
        (lambda: metadata("", "stiff"), "'stiff'; give a number"),
        (lambda: write("meta", "lost.dat 1 2\n"), "lost.dat, which does not exist"),
    ],
)
def test_refusals(files, message):
    with pytest.raises(DaskRDFError, match=message):
        analyse(files(), temperature=300)


def test_the_command(command, expected):
    options = "--discard", 20, "--zero", 130, "--grid", 130, 220, 10
    status, out, _ = command("umbrella", *gromacs(), *options, "-o", "f.xvg")
    assert status == 0
    assert re.search(r"u10_pullx.xvg +-170 +1\d\d\S* +360 ", out)
    same(np.loadtxt("f.xvg", comments=["#", "@"])[:, 1], expected)
    write("meta", "u1_pullx.xvg 130 0.005\n")
    options = "--temperature", 300, "--period", 360, "--overwrite"
    status, _, errors = command("umbrella", "meta", *options, "-o", "u1_pullx.xvg")
    assert status == 1 and "also an input" in errors
