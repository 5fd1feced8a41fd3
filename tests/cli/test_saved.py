"""A saved result as the input of a command."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import daskrdf

RNG = np.random.default_rng(0)
GAS = daskrdf.Source(RNG.uniform(0, 12, (8, 80, 3)), box=12, types=["Ar"] * 80)
WINDOWS = [RNG.normal(centre, 1, 900) for centre in range(3)]
RESULTS = {
    "rdf": lambda: daskrdf.rdf(GAS, temperature=300),
    "density": lambda: daskrdf.density(WINDOWS[0]),
    "umbrella": lambda: daskrdf.umbrella(WINDOWS, centres=range(3), springs=1),
    "angles": lambda: daskrdf.angles(GAS, r_max=3),
    "neighbours": lambda: daskrdf.neighbours(GAS, r_max=3),
    "scattering": lambda: daskrdf.scattering(GAS),
}


@pytest.mark.parametrize("kind", RESULTS)
def test_a_command_draws_and_converts_its_own_result(command, kind):
    result = RESULTS[kind]().compute().assign_attrs(command="the first", warnings="Mind this.")
    daskrdf.save(result, "a.nc", "a.csv")
    status, table, said = command(kind, "a.nc", "-o", "b::c.zarr", "-o", "b.svg")
    assert status == 0 and "Mind this." in said and "wrote b::c.zarr, b.svg" in table
    assert command(kind, "b::c.zarr", "-o", "d::e.nc")[0] == 0
    assert command(kind, "d::e.nc", "-o", "f.csv", "-o", "f.html", "-o", "f.nc")[0] == 0
    assert Path("f.csv").read_text() == Path("a.csv").read_text()
    xr.testing.assert_identical(xr.load_dataset("f.nc"), xr.load_dataset("a.nc"))


def test_a_result_cannot_be_changed(command):
    daskrdf.save(RESULTS["rdf"](), "g.nc", "g.zarr")
    for words, reason in [
        (["rdf", "g.nc", "--r-max", 3, "--no-patch"], "leave out --r-max, --no-patch"),
        (["rdf", "g.zarr", "--seed", 0], "leave out --seed"),
        (["rdf", "g.nc", "g.zarr"], "give it alone"),
        (["angles", "g.nc"], "is a result of rdf"),
        (["rdf", "g.nc", "-o", "g.nc", "--overwrite"], "is also an input"),
    ]:
        status, _, said = command(*words)
        assert status == 1 and reason in said
    with pytest.raises(daskrdf.DaskRDFError, match="g.nc is a saved result"):
        daskrdf.rdf("g.nc")


def test_density_reads_a_zarr_array_with_two_colons_in_its_name(command):
    zarr.save_array("v.zarr", WINDOWS[0])
    Path("v.zarr").rename("a::v.zarr")
    assert command("density", "a::v.zarr")[0] == 0
