"""Hook into a running Jupyter kernel. Nothing here acts on other libraries' work or data."""

import sys
import warnings
from typing import Any


def install() -> None:
    """Show progress bars and the tables of results, if this process is a notebook's kernel."""
    shell = sys.modules["IPython"].get_ipython()
    if getattr(shell, "kernel", None) is None:
        return
    # MDAnalysis imports tqdm, which asks for widgets that nothing here needs.
    warnings.filterwarnings("ignore", "IProgress not found", module="tqdm")
    from .bar import ProgressBars

    bars = ProgressBars(shell.display_pub)
    shell.events.register("pre_run_cell", bars.start)
    shell.events.register("post_run_cell", bars.stop)
    bars.start()  # for the rest of the cell that imports daskrdf

    formatter, dataset = shell.display_formatter.formatters["text/html"], "xarray.core.dataset"
    if f"{dataset}.Dataset" not in formatter:  # else the user has chosen how Datasets look
        formatter.for_type_by_name(dataset, "Dataset", _as_html)


def _as_html(dataset: Any) -> str:
    from .results import result_html

    return result_html(dataset)
