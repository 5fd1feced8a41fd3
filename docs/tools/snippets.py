"""Run the code in a page of the manual.

Blocks marked ``python`` or ``bash`` are run in order, in an empty folder that has ``examples``.
Blocks marked ``py`` or ``sh`` are not, since they need the reader's own files. A block marked
``output`` shows what the block before it prints, with its warnings.
"""

import contextlib
import io
import os
import re
import subprocess
import sys
import textwrap
import warnings
from pathlib import Path

import matplotlib
from matplotlib import pyplot

import daskrdf

ROOT = Path(__file__).resolve().parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
SNIPPET = re.compile(r"(?ms)^```(python|bash)\n(.*?)^```\n(?:\n```output\n(.*?)^```\n)?")
WIDTH = 88  # at which warnings are wrapped


def run_page(text, folder):
    """Yield the match of each snippet, and what it printed."""
    (folder / "examples").symlink_to(ROOT / "examples")
    matplotlib.use("Agg")
    names = {}
    try:
        with contextlib.chdir(folder), matplotlib.rc_context():
            for found in SNIPPET.finditer(text):
                language, code, shown = found.groups()
                if language == "bash":
                    yield found, _run_bash(code)
                else:
                    yield found, _run_python(code, names, may_warn=shown is not None)
    finally:
        pyplot.close("all")


def _run_bash(code):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "encoding": "utf-8"}
    environment = os.environ | {"PATH": path, "PYTHONUNBUFFERED": "1"}
    done = subprocess.run(["bash", "-ec", code], env=environment, **streams)
    if done.returncode:
        raise RuntimeError(f"{code}failed:\n{done.stdout}")
    # Only a first run says that it compiles.
    lines = (line for line in done.stdout.splitlines() if "compiling the kernels" not in line)
    return "".join(
        (textwrap.fill(line, WIDTH, subsequent_indent="  ") if "warning:" in line else line) + "\n"
        for line in lines
    )


def _run_python(code, names, may_warn):
    printed, said = io.StringIO(), set()

    def show(message, category, *_):
        if issubclass(category, daskrdf.DaskRDFWarning) and str(message) not in said:
            said.add(str(message))
            print(textwrap.fill(f"DaskRDFWarning: {message}", WIDTH, subsequent_indent="  "))

    with warnings.catch_warnings(), contextlib.redirect_stdout(printed):
        warnings.simplefilter("always" if may_warn else "error", daskrdf.DaskRDFWarning)
        warnings.showwarning = show
        exec(code, names)
    return printed.getvalue()
