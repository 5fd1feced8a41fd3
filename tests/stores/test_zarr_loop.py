"""The stores give the same results when Zarr's private `sync` cannot be used."""

import asyncio
import re
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import xarray as xr
from oracles import gas

import daskrdf
from daskrdf.stores import zarr_loop

CHANGED_MODULES = {
    "removed": None,
    "renamed": SimpleNamespace(),
    "other arguments": SimpleNamespace(sync=lambda coroutine, loop: None),
    "other result": SimpleNamespace(sync=lambda coroutine: None),
}


@pytest.fixture
def change_zarr(monkeypatch):
    """Give a function that replaces `zarr.core.sync` for later imports. Zarr keeps the real one."""

    def change(how):
        monkeypatch.setitem(sys.modules, "zarr.core.sync", CHANGED_MODULES[how])
        zarr_loop._runner.cache_clear()

    yield change
    zarr_loop._runner.cache_clear()


async def running_loop():
    return asyncio.get_running_loop()


def test_only_one_module_names_the_private_package():
    files = Path(daskrdf.__file__).parent.rglob("*.py")
    users = [file.name for file in files if re.search(rb"zarr\.(core|_)", file.read_bytes())]
    assert users == ["zarr_loop.py"]


@pytest.mark.parametrize("how", CHANGED_MODULES)
def test_the_fallback_runs_on_the_same_loop_and_passes_errors_on(change_zarr, how):
    async def fail():
        raise OSError("disk full")

    loop = zarr_loop.sync(running_loop())
    change_zarr(how)
    assert zarr_loop._runner() is zarr_loop._public_sync
    assert zarr_loop.sync(running_loop()) is loop
    with pytest.raises(OSError, match="disk full"):
        zarr_loop.sync(fail())


def test_the_fallback_needs_no_loop_from_zarr_even_within_another_loop(monkeypatch):
    async def as_in_a_notebook():
        return zarr_loop._public_sync(asyncio.sleep(0, 7))

    monkeypatch.setattr(zarr_loop, "_zarr_loop", lambda pid: None)
    assert asyncio.run(as_in_a_notebook()) == 7


@pytest.mark.parametrize("scheme", ["", "memory://"])
@pytest.mark.parametrize("write", [daskrdf.count, daskrdf.extract])
def test_the_fallback_gives_the_same_results(change_zarr, tmp_path, write, scheme):
    def result(name):
        write(gas(8), store := f"{scheme}{tmp_path}/{name}.zarr")
        return daskrdf.rdf(store, method="histogram").compute()

    expected = result("private")
    change_zarr("removed")
    xr.testing.assert_identical(result("public"), expected)
