import re
from pathlib import Path

import daskrdf

# An import from a private module, or any use of the contexts that an intrinsic is given.
PRIVATE = re.compile(r"numba\.(core|np|cpython)\b|\b(context|typer)\.(?!can_convert\b)[a-z_]+")


def test_only_jit_internals_uses_private_interfaces_of_numba():
    package = Path(daskrdf.__file__).parent
    texts = {path: path.read_text(encoding="utf-8") for path in package.rglob("*.py")}
    users = {path for path, text in texts.items() if "numba" in text and PRIVATE.search(text)}
    assert {path.parent for path in users} == {package / "jit" / "internals"}
