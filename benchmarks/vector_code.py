"""Count the vector instructions in the compiled pair kernel, to confirm that it is vectorised.

python benchmarks/vector_code.py
"""

import os
import re
import tempfile
from collections import Counter

with tempfile.TemporaryDirectory() as cache:
    os.environ["NUMBA_CACHE_DIR"] = cache  # a cached kernel cannot be inspected
    from pair_search import kernel
    from rivals import Case

    from daskrdf.pairs.kernels import count_frame

    kernel(Case.gas([100], 3.0))()
    (assembly,) = count_frame.inspect_asm().values()

packed = r"\b(v?(?:mul|add|sqrt|cvtdq2)ps|v\w*compress\w+|vpermd|fmul|fsqrt)\s.*?([xyz]mm|v\d+\.4s)"
found = Counter(re.findall(packed, assembly))
for (instruction, register), n in sorted(found.items()):
    print(f"{instruction:14}{register:6}{n}")
raise SystemExit(0 if found else "the kernel has no vector arithmetic")
