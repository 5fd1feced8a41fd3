"""How a notebook shows a result. It is a plain Dataset, and every other one looks as usual."""

from html import escape

import xarray as xr

from ...analyses.registry import kind_of
from ...pipeline.dask.progress import is_ours
from ...pipeline.results.saved import FORMAT
from ..html import html_table, html_warnings, table_caption
from ..labels import names_of, warnings_of
from ..table import further_tables, summary_rows

_MOST_CURVES = 200  # the table of more would take seconds to make
_BOX = 'style="overflow:auto; max-height:24em"'
_LAZY = (
    "<p>Not computed yet. Each use of its values reads the input again, so compute it once and "
    "keep that: <code>result = result.compute()</code>.</p>"
)


def result_html(dataset: xr.Dataset) -> str:
    """Put a result's table and warnings above xarray's own view. It computes nothing."""
    usual = dataset._repr_html_()
    if dataset.attrs.get("format") != FORMAT:
        return usual
    try:
        title, graph = kind_of(dataset).title, dataset.__dask_graph__()
        if graph is not None and any(map(is_ours, graph.layers)):
            return f"<p><b>{title}</b></p>{_LAZY}{_folded(usual, dataset)}"
        tables = "" if graph is not None else _tables(dataset)
    except Exception:  # the user has selected or changed it, so that it is no longer a whole result
        return usual
    return f"<p><b>{title}</b></p>{tables}{_folded(usual, dataset)}" if tables else usual


def _tables(result: xr.Dataset) -> str:
    kind, names = kind_of(result), names_of(result, in_report=True)
    main = result[names[0]]
    if kind.axis is not None and kind.axis not in main.dims:  # the user wants that point's values
        return ""
    if main.size > _MOST_CURVES * result.sizes.get(str(kind.axis), 1):
        return ""
    rows = summary_rows(result)
    further = (f"<p>{name}</p>{html_table(t, _BOX)}" for name, t in further_tables(result).items())
    variables = ", ".join(
        f"<code>{name}</code> ({escape(result[name].attrs['long_name'])})"
        for name in names
        if not kind.panel(name).is_residual
    )
    return (
        f"{html_table(rows, _BOX)}<p><small>{table_caption(result, rows[0])}</small></p>"
        f"{''.join(further)}{html_warnings(f'Warning: {line}' for line in warnings_of(result))}"
        f"<p>Main variables: {variables}.</p>"
    )


def _folded(usual: str, dataset: xr.Dataset) -> str:
    about = f"The xarray Dataset, with all {len(dataset.data_vars)} variables"
    style = "cursor:pointer; display:list-item"
    return f'<details><summary style="{style}">{about}</summary>{usual}</details>'
