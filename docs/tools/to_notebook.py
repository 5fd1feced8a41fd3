"""Make the tutorial's notebook from its page."""

import re

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

KERNEL = {"name": "python3", "display_name": "Python 3", "language": "python"}
# The notebook makes its own outputs and figures, and needs no link to itself.
_ONLY_ON_THE_PAGE = re.compile(r"(?m)^```output\n[\s\S]*?^```\n|^!\[.*\n|^.*tutorial\.ipynb.*\n")


def notebook_of(page):
    """Return the JSON of a notebook that has a code cell for each ``python`` block of a page."""
    parts = re.split(r"(?ms)^```python\n(.*?)^```\n", _ONLY_ON_THE_PAGE.sub("", page))
    cells = [
        (new_code_cell if index % 2 else new_markdown_cell)(part.strip(), id=f"cell-{index}")
        for index, part in enumerate(parts)
        if part.strip()
    ]
    return nbformat.writes(new_notebook(cells=cells, metadata={"kernelspec": KERNEL})) + "\n"
