"""An address that cannot hold a store is refused."""

import fsspec
import pytest
from oracles import gas

import daskrdf


@pytest.mark.parametrize("scheme", ["sftp", "ssh", "simplecache::sftp"])
def test_a_store_over_ssh_is_refused_before_any_connection(command, scheme):
    url = f"{scheme}://127.0.0.1:1/s.zarr"
    for write in (daskrdf.count, daskrdf.extract):
        with pytest.raises(daskrdf.DaskRDFError, match="over SSH.*sshfs"):
            write(gas(2), url)
    for name in ("rdf", "density"):
        status, _, said = command(name, url)
        assert status == 1 and "over SSH" in said


def test_a_file_system_that_refuses_its_options_is_named():
    class Strict(fsspec.AbstractFileSystem):
        def __init__(self):
            super().__init__()

    fsspec.register_implementation("strict", Strict, clobber=True)
    with pytest.raises(daskrdf.DaskRDFError, match="cannot reach strict://s.zarr"):
        daskrdf.count(gas(2), "strict://s.zarr")
