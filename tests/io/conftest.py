import pytest

import daskrdf


@pytest.fixture(params=["direct", "store"])
def analyse(request, tmp_path):
    """`rdf` by either route."""

    def run(source, r=(1.0, 2.0, 3.0), method="piecewise", **options):
        options = {"r_max": r[-1]} | options
        if request.param == "store":
            source = daskrdf.extract(source, tmp_path / "route.zarr", overwrite=True, **options)
            options = {}
        return daskrdf.rdf(source, r=r, method=method, **options)

    return run
