import gc
import os
from collections import Counter
from itertools import count

import MDAnalysis as mda
import pytest
from hypothesis import settings
from oracles import WATER_FILES, WATER_SPECIES

import daskrdf
from daskrdf.cli.main import main
from daskrdf.jit import fallback

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
# Else each LAMMPS waits half a second for Open MPI's daemon and its search for networks.
os.environ.update(OMPI_MCA_ess_singleton_isolated="1", OMPI_MCA_pml="ob1", OMPI_MCA_btl="self")

# Files of few but slow tests. They go first, so that no worker is left with one at the end.
SLOW = (
    "test_fallback",
    "test_clusters",
    "test_hosts",
    "test_docs",
    "test_example_scripts",
    "test_slurm",
    "test_pages",
    "test_bits",
    "test_coverage",
)


def pytest_configure(config):
    config.option.loadscopereorder = False  # xdist would go by the number of tests alone


def pytest_collection_modifyitems(items):
    sizes = Counter(item.path for item in items)
    items.sort(key=lambda item: (item.path.stem not in SLOW, -sizes[item.path], item.path))


@pytest.fixture(scope="session", autouse=True)
def numba_is_as_expected():
    """The fallback gives the same numbers, so it would hide a kernel that no longer compiles."""
    yield
    assert not fallback.is_active()


def pytest_collection_finish():
    gc.freeze()  # searching all that was imported for garbage takes a third of a second each time


@pytest.fixture(scope="session")
def water():
    return mda.Universe(*WATER_FILES)


@pytest.fixture(scope="session")
def water_options():
    return {"species": WATER_SPECIES, "r_max": 8, "exclude": "molecule", "frames": slice(2, 50, 2)}


@pytest.fixture(scope="session")
def water_store(water, water_options, tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "water.zarr"
    daskrdf.extract(water, path, **water_options)
    return path


@pytest.fixture(scope="session")
def water_result(water, water_options):
    return daskrdf.rdf(water, temperature=298, **water_options).compute()


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Run the command line in an empty folder; gives the status, the output and the errors."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run


@pytest.fixture(params=["direct", "store"])
def analyse(request, tmp_path):
    """`rdf` by either route."""
    numbers = count()

    def run(source, r=(1.0, 2.0, 3.0), method="piecewise", **options):
        options = {"r_max": r[-1]} | options
        if request.param == "store":
            source = daskrdf.extract(source, tmp_path / f"route{next(numbers)}.zarr", **options)
            options = {}
        return daskrdf.rdf(source, r=r, method=method, **options)

    return run
