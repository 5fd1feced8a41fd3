"""Bring the generated parts of the manual up to date.

    python docs/tools/generate.py [PAGE ...]

It writes the reference and the tutorial's notebook. It also runs the pages that show the output of
their code, or only those that are named, and renews that output and the figures that it saves.
With no page named, it draws the README's figure too.
"""

import re
import shutil
import sys
import tempfile
from pathlib import Path

import headline
import reference
from snippets import PAGES, ROOT, run_page
from to_notebook import notebook_of

DOCS = ROOT / "docs"


def generated():
    """Return the text of each file that is generated whole, by its path."""
    texts = reference.pages()
    texts["tutorial.ipynb"] = notebook_of((DOCS / "tutorial.md").read_text("utf-8"))
    return {DOCS / name: text for name, text in texts.items()}


def renew(page):
    text = page.read_text("utf-8")
    if "```output" not in text:
        return
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for found, printed in reversed(list(run_page(text, folder))):
            if found[3] is not None:
                text = text[: found.start(3)] + printed + text[found.end(3) :]
        for figure in re.findall(r"figures/([\w.-]+)\)", text):
            if (folder / figure).exists():
                shutil.copyfile(folder / figure, DOCS / "figures" / figure)
    page.write_text(text, "utf-8")


if __name__ == "__main__":
    if not sys.argv[1:]:
        headline.draw(DOCS / "figures" / "headline.png")
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        renew(page)
    for path, text in generated().items():
        path.write_text(text, "utf-8")
