"""What a result of `tetrahedral` holds, and how it is shown."""

from daskrdf.pipeline.results.cells import value_cell
from daskrdf.pipeline.results.kind import FIT_PANELS, HISTOGRAM, Kind, Summary, xvg_along
from daskrdf.pipeline.results.variables import CENTRES, fit_diagnostics, with_band, with_error

TETRAHEDRAL = Kind(
    name="tetrahedral",
    title="Tetrahedral order",
    variables={
        **with_band("pdf", "1", "probability density"),
        **with_error("mean_order", (), "1", "mean of the order parameter"),
        **CENTRES,
        **fit_diagnostics("pdf", "1", "frames"),
    },
    axes={"order": None},
    label="species",
    curves=("pdf",),
    in_report=("residual",),
    panels=FIT_PANELS,
    dots=HISTOGRAM,
    summary=Summary("Means", "species", lambda curve: {"mean": value_cell(curve, "mean_order")}),
    xvg=lambda curve: xvg_along(curve["order"], "Tetrahedral order", "p"),
)
KINDS = (TETRAHEDRAL,)
