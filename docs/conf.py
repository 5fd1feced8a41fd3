"""Sphinx's settings. From the root of a checkout: sphinx-build -W -c docs . build/site

The pages are plain Markdown with no directives, so that they read well in the repository too.
"""

import re
from pathlib import Path

project = "daskrdf"
extensions = ["myst_parser", "sphinx_copybutton"]
source_suffix = {".md": "markdown"}
root_doc = "README"
include_patterns = [
    "README.md",
    "CONTRIBUTING.md",
    "docs/**",
    "examples/README.md",
    "benchmarks/results/*",
]
exclude_patterns = [".*", "build", "**/.ipynb_checkpoints"]
myst_heading_anchors = 3
smartquotes = False  # they would turn the -- of a flag into a dash
highlight_language = "text"

html_theme = "furo"
html_title = "daskrdf"
html_static_path = ["site/manual.css"]
html_css_files = ["manual.css"]
html_extra_path = ["site/index.html"]
html_copy_source = html_show_copyright = html_use_index = False
html_show_search_summary = False  # a browser will not fetch excerpts for a page opened as a file
copybutton_selector = ":is(.highlight-python, .highlight-py, .highlight-pycon, "
copybutton_selector += ".highlight-bash, .highlight-sh, .highlight-toml) pre"
copybutton_exclude = ".gp, .go"  # prompts and output


def add_navigation(app, name, source):
    """Make the side bar from the lists in docs/index.md. A page that they lack is a warning."""
    if name != root_doc:
        return
    for section in (Path(app.confdir) / "index.md").read_text("utf-8").split("\n## ")[1:]:
        pages = re.findall(r"(?m)^- \[[^]]*\]\(([^)#]*)\.md\)", section)
        pages = [f"docs/{page}".replace("docs/../", "") for page in pages]
        if not source[0].count("{toctree}"):
            pages.insert(0, "docs/index")
        caption = section.splitlines()[0]
        source[0] += "\n".join(
            ["\n```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```"]
        )


def setup(app):
    app.connect("source-read", add_navigation)
    app.connect("env-get-outdated", lambda *_: [root_doc])  # docs/index.md may have changed
