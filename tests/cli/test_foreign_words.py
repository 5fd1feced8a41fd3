"""GROMACS's flags and American spellings get a pointer, and are never taken for something else."""

import re
import shutil
import subprocess

import pytest

import daskrdf

WATER = daskrdf.example_files()


def test_a_whole_gmx_command_is_translated_at_once(command):
    words = "-f run.xtc -s run.tpr -ref OW -sel OW -b 10 -e 50 -rmax 0.8 -o g.xvg"
    status, printed, error = command("rdf", *words.split())
    assert (status, printed, error.count("\n")) == (2, "", 1)
    for part in ("-f -s: name the files", "-ref -sel: --species", "-b -e: --time", "R, in Å"):
        assert part in error


@pytest.mark.skipif(not shutil.which("gmx"), reason="needs GROMACS")
def test_every_flag_of_gmx_rdf_gets_a_pointer(command):
    text = subprocess.run(["gmx", "rdf", "-h"], capture_output=True, text=True, check=True).stdout
    flags = re.findall(r"^ -(\[no\])?(\w+) ", text, re.MULTILINE)
    names = {name for _, name in flags} | {f"no{name}" for switch, name in flags if switch}
    assert {"f", "rmax", "noxy"} <= names
    for name in names - {"o"}:
        status, _, error = command("rdf", *WATER, f"-{name}", "1")
        assert status == 2 and f"for -{name}: " in error


@pytest.mark.parametrize(
    ("words", "pointer"),
    [
        ("neighbors run.xyz", "daskrdf neighbours"),
        ("rdf run.xyz --normalization=n2", "--normalisation"),
        ("profile run.xyz --center all", "--centre"),
        ("umbrella run.dat --centers 1 2", "--centres"),
        ("count run.xyz -o run.zarr -overwrite", "--overwrite, with two dashes"),
        ("density run.dat -rmax 3", "unrecognized arguments"),  # it has no --r-max to point at
    ],
)
def test_other_spellings(command, words, pointer):
    status, _, error = command(*words.split())
    assert status == 2 and pointer in error


def test_joined_short_flags_still_work(command, tmp_path):
    assert command("rdf", *WATER, "--pairs", "O-O", "--r-max", 4, "-qog.csv")[0] == 0
    assert (tmp_path / "g.csv").exists()


def test_pointers_in_python():
    with pytest.raises(AttributeError, match="write 'neighbours'"):
        daskrdf.neighbors  # noqa: B018
    with pytest.raises(TypeError, match="'rmax'; use r_max"):
        daskrdf.rdf(WATER, rmax=5)
