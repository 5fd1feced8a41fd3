"""One HTML file that holds a result and needs no network."""

from html import escape
from importlib.metadata import version
from pathlib import Path
from platform import python_version

import xarray as xr
from bokeh.embed import components
from bokeh.layouts import column, row
from bokeh.models import Select
from bokeh.resources import Resources

from ...analyses.registry import kind_of
from ..labels import (
    Curves,
    axis_of,
    each_curve,
    families_of,
    names_of,
    split_label,
    warnings_of,
)
from ..panels import PAGE_STYLE, Panels, check_boxes, family_plot, view_of
from ..table import further_tables, html_row, summary_rows

_LIBRARIES = ("numpy", "scipy", "numba", "xarray", "dask", "zarr", "MDAnalysis")
_STYLE = """
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { text-align: left; padding: .2em 1.3em .2em .4em; border-bottom: 1px solid #e2e5ea; }
#shells { font-size: .9em; max-height: 27em; overflow: auto; } #shells td { white-space: nowrap; }
#shells th { position: sticky; top: 0; background: white; } #shells tbody tr { cursor: pointer; }
#shells tbody tr:hover, #shells tr.shown { background: #e8f0fa; }
#made td { overflow-wrap: anywhere; } #made th { white-space: nowrap; vertical-align: top; }
#warnings { background: #fff6e0; padding: .6em 2em; max-height: 11em; overflow: auto; }
.note { color: #5b626d; margin: .2em 0 .8em; }
"""
# ``places`` has the choice and the run of each curve.
_CHOOSE = """
const wanted = places.map(([own, run]) => own == Number(choice.value) && runs.active.includes(run));
const shown = views.filter((_, i) => wanted[i]);
document.querySelectorAll("#shells tbody tr").forEach(
    (line, i) => line.classList.toggle("shown", wanted[i]));
"""
_CLICK = """
document.querySelectorAll("#shells tbody tr").forEach((line, i) => {
    const [own, run] = places[i], model = name => Bokeh.documents[0].get_model_by_name(name);
    line.classList.toggle("shown", own == 0);
    line.onclick = () => {
        model("runs").active = [...new Set([...model("runs").active, run])];
        model("choice").value = String(own);
    };
});
"""


def _plots(result: xr.Dataset) -> tuple[str, str, str]:
    """Return the HTML that loads Bokeh, that holds the plots, and that runs them."""
    curves, kind = each_curve(result), kind_of(result)
    choices, runs, places = _choices(curves)
    options = [(str(i), label) for i, label in enumerate(choices)]
    chosen = str(kind.label).title() if kind.label in result.coords else "Sample"
    choice = Select(title=chosen, value="0", options=options, name="choice")
    boxes, run_row = check_boxes("Runs" if "run" in result.dims else "Windows", runs, True, "runs")
    by_axis: dict[str, list[str]] = {}
    for name in names_of(result, in_report=True):
        by_axis.setdefault(axis_of(result, name), []).append(name)
    layout = [choice, run_row]
    for i, names in enumerate(by_axis.values()):
        views = [view_of(label, curve, names) for label, curve in curves]
        panels = Panels(curves[0][1], names, height=270)
        panels.show([view for view, (place, _) in zip(views, places, strict=True) if place == 0])
        show = panels.script(_CHOOSE, views=views, places=places, choice=choice, runs=boxes)
        choice.js_on_change("value", show)
        boxes.js_on_change("active", show)
        pairs = (panels.plots[k : k + 2] for k in range(0, len(names), 2))
        if i == 0:
            layout.append(panels.legend)
        layout += [row(*two, sizing_mode="stretch_width") for two in pairs]
    layout += [family_plot(result, name, height=270) for name in families_of(result)]
    script, plots = components(column(*layout, sizing_mode="stretch_width"))
    bokeh = Resources(mode="inline", components=["bokeh", "bokeh-widgets"], log_level="warn")
    return bokeh.render_js(), plots, f"{script}<script>const places = {places};{_CLICK}</script>"


def write_report(result: xr.Dataset, path: Path) -> None:
    """Write the plots, the tables, the warnings and the provenance as one page."""
    kind = kind_of(result)
    title = kind.title
    bokeh, plots, script = ("", "", "") if kind.axis is None else _plots(result)
    header, *lines = summary_rows(result)
    page = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><title>{title}</title><link rel="icon" href="data:,">
<meta name="viewport" content="width=device-width, initial-scale=1">
<style>{PAGE_STYLE}{_STYLE}</style>
{bokeh}
</head><body><h1>{title}</h1>
<p class="note">{_caption(result)}</p>
{_warnings(result)}{plots}
<h2>{kind.summary.heading}</h2>
<div id="shells"><table><thead>{html_row("th", header)}</thead>
<tbody>{"".join(html_row("td", line) for line in lines)}</tbody></table></div>{_more_tables(result)}
<h2>How this was made</h2><table id="made">{_provenance(result)}</table>
{script}</body></html>
"""
    path.write_text(page, encoding="utf-8")


def _caption(result: xr.Dataset) -> str:
    kind, errors = kind_of(result), "Errors in the table are one standard error."
    if kind.caption is not None:
        return escape(kind.caption)
    if kind.axis is None:
        return errors
    dots = kind.dots.caption if kind.dots and kind.dots.variable in result.data_vars else ""
    return (
        f"The shading is the 95 % band. {dots} {errors} Its\n"
        'column "error" is that of the whole curve, as a share of it.'
    )


def _choices(curves: Curves) -> tuple[list[str], list[str], list[list[int]]]:
    """Return the labels to choose from, the runs and parts to overlay, and each curve's two."""
    choices: dict[str, int] = {}
    runs: dict[str, int] = {}
    places = []
    for label, curve in curves:
        subject, run = split_label(label, curve)
        places.append([choices.setdefault(subject, len(choices)), runs.setdefault(run, len(runs))])
    return list(choices), list(runs), places


def _more_tables(result: xr.Dataset) -> str:
    return "".join(
        f"<h2>{heading}</h2><table>{html_row('th', header)}"
        + "".join(html_row("td", line) for line in lines)
        + "</table>"
        for heading, (header, *lines) in further_tables(result).items()
    )


def _warnings(result: xr.Dataset) -> str:
    items = "".join(f"<li>{escape(line)}</li>" for line in warnings_of(result))
    return f'<ul id="warnings">{items}</ul>' if items else ""


def _provenance(result: xr.Dataset) -> str:
    """Return the table rows that list the command, the attributes and the libraries."""
    skipped = ("format", "format_version", "warnings")
    facts = {
        name: f"{value:g}" if isinstance(value, float) else value
        for name, value in result.attrs.items()
        if name not in skipped
    }
    libraries = ", ".join(f"{name} {version(name)}" for name in _LIBRARIES)
    facts = (
        {"command": "called from Python"}
        | facts
        | {"libraries": f"Python {python_version()}, {libraries}"}
    )
    return "".join(
        f"<tr><th>{escape(k)}</th><td>{escape(str(v))}</td></tr>" for k, v in facts.items()
    )
