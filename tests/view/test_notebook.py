"""What a real Jupyter kernel shows: progress bars, figures, results and the live view."""

import re

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient

import daskrdf

CELLS = {
    "start": """
import time, dask, numpy as np, xarray as xr, daskrdf
from daskrdf.view.notebook import bar

bar._PATIENCE = 60  # so that short work is short on a busy machine too
X = np.random.default_rng(0).uniform(0, 10, (16, 80, 3))
options = {"method": "histogram", "dr": 0.5}
source = daskrdf.Source(X, box=10, types=["<b>"] * 80)
result = daskrdf.rdf(source, **options).compute()

@dask.delayed
def slowly(frame):
    time.sleep(0.15)
    return frame

def slow_result():
    frames = [dask.array.from_delayed(slowly(x), x.shape, x.dtype) for x in X]
    return daskrdf.rdf(daskrdf.Source(dask.array.stack(frames), box=10), **options)

dask.config.set(num_workers=1)
""",
    "short": "daskrdf.rdf(source, **options).compute();",
    "result": "result",
    "one variable": "result[['peak_r']]",
    "other dataset": "xr.Dataset({'g': 1})",
    "plot as value": "daskrdf.plot(result)",
    "plot assigned": "figure = daskrdf.plot(result)",
    "own axes": "import matplotlib.pyplot as plt; daskrdf.plot(result, ax=plt.subplots()[1])",
    "lazy": "bar._PATIENCE = 0.5; lazy = slow_result(); lazy",
    "threads": "lazy.g.values;",
    "threads again": "lazy.g_err.values;",
    "own work": "dask.compute([slowly(i) for i in range(10)]);",
    "client": """
from distributed import Client
lazy = slow_result()
client = Client(processes=False, protocol="tcp", host="127.0.0.1", n_workers=1,
    threads_per_worker=1, dashboard_address="127.0.0.1:0", worker_dashboard_address=None)
""",
    "cluster": "lazy.g.values;",
    "cluster again": "lazy.g_err.values;",
    "own work on cluster": "dask.compute([slowly(i) for i in range(10)]);",
    "live": "view = daskrdf.live(source, **options); view.result(); view",
    "closed": "view.close(); client.close(); view",
}


class Recording(NotebookClient):
    """Keeps all that was ever shown under each cell, and not only what is left."""

    def process_message(self, message, cell, index):
        cell.metadata.setdefault("shown", []).append(message["content"].get("data", {}))
        return super().process_message(message, cell, index)


@pytest.fixture(scope="module")
def cells():
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, CELLS.values())))
    Recording(notebook, timeout=300).execute()
    return dict(zip(CELLS, notebook.cells, strict=True))


def ever(cell):
    return "".join(data.get("text/html", "") for data in cell.metadata["shown"])


def left(cell, form="text/html"):
    return "".join(output.get("data", {}).get(form, "") for output in cell.outputs)


@pytest.mark.parametrize("where", ["threads", "cluster"])
def test_long_work_has_a_bar_and_repeated_work_a_note(cells, where):
    assert "<progress" in ever(cells[where])
    assert left(cells[where]) == ""
    assert "read the input of this result again" in left(cells[f"{where} again"])
    assert "<progress" not in left(cells[f"{where} again"])


@pytest.mark.parametrize("name", ["short", "own work", "own work on cluster"])
def test_short_work_and_the_users_own_show_nothing(cells, name):
    assert cells[name].outputs == []


@pytest.mark.parametrize("name", ["plot as value", "plot assigned", "own axes"])
def test_a_plot_is_drawn_once(cells, name):
    assert sum("image/png" in output.get("data", {}) for output in cells[name].outputs) == 1


def test_a_result_shows_its_table_and_other_datasets_look_as_usual(cells):
    assert re.search(r"coordination: B around A.*&lt;b&gt;-&lt;b&gt;", left(cells["result"]))
    assert "<b>-<b>" not in left(cells["result"])
    assert "Not computed yet" in left(cells["lazy"])
    for name in ("one variable", "other dataset"):
        assert "xarray.Dataset" in left(cells[name])
        assert "<details>" not in left(cells[name])


def test_the_live_view_is_inline_until_it_is_closed(cells):
    assert '<iframe src="http://127.0.0.1:' in left(cells["live"])
    assert left(cells["closed"]) == ""
    assert "closed: 16 of 16 frames, finished" in left(cells["closed"], "text/plain")


def test_a_source_is_readable_and_opens_nothing(water):
    for source, text in (
        (daskrdf.Source("no.tpr", "no.xtc", plane="xy"), "'no.tpr', 'no.xtc', plane='xy'"),
        (daskrdf.Source(water, box=np.ones(3)), f"{water!r}, box=[1.0, 1.0, 1.0]"),
        (
            daskrdf.Source(pd.DataFrame({"x": [1]}), types=["A"] * 50),
            "<DataFrame 1 × 1>, types=<list 50>",
        ),
    ):
        assert repr(source) == f"Source({text})"
