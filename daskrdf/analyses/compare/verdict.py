"""Say in one sentence whether any curve differs, allowing for their number."""

import numpy as np
import xarray as xr

from ...errors import listing

_MOST_NAMED = 6
_TINY = 1e-6  # smaller p-values rest on tails that no run has checked, so they are not printed


def holm(p_values: np.ndarray) -> np.ndarray:
    """Adjust p-values for their number by Holm's method, which allows for any dependence."""
    flat, adjusted = p_values.ravel(), np.full(p_values.size, np.nan)
    order = np.argsort(flat)[: np.isfinite(flat).sum()]
    adjusted[order] = np.maximum.accumulate(flat[order] * np.arange(order.size, 0, -1)).clip(0, 1)
    return adjusted.reshape(p_values.shape)


def p_text(p: float) -> str:
    return "-" if np.isnan(p) else f"< {_TINY:g}" if p < _TINY else f"{p:.2g}"


def verdict_of(result: xr.Dataset, labels: np.ndarray) -> str:
    """Return the verdict as a sentence. ``labels`` names each curve, or is "" for a lone one."""
    names, p = f"{result.attrs['name_a']} and {result.attrs['name_b']}", result["p_value"].values
    tested, differs = np.isfinite(p), result["differs"].values
    if not tested.any():
        return f"{names} cannot be tested, for lack of errors or of values."
    text = p_text(float(result["overall_p_value"]))
    evidence = f"p {text}" if text.startswith("<") else f"p = {text}"
    if tested.sum() > 1:
        evidence += f", allowing for {tested.sum()} curves"
    if differs.any():
        which = listing(labels[differs], _MOST_NAMED)
        sentence = f"{names} differ{f' in {which}' if which else ''} ({evidence})."
    else:
        sentence = f"{names} show no difference beyond their errors ({evidence})."
    if not tested.all():
        sentence += f" {listing(labels[~tested], _MOST_NAMED)} could not be tested."
    return sentence
