"""The keys of --slurm, checked before any of them is written into a job script."""

import re
from collections.abc import Sequence
from typing import Any

import psutil

from ...errors import DaskRDFError, listing
from .slurm import SlurmOptions

_NUMBER, _NAME = r"[1-9][0-9]{0,5}", r"\w[\w.,+-]*"
# dask-jobqueue's name for each key, what its value may be, and an example.
_KEYS = {
    "jobs": ("jobs", _NUMBER, "4"),
    "cores": ("cores", _NUMBER, "32"),
    "processes": ("processes", _NUMBER, "8"),
    "memory": ("memory", r"[0-9]+(\.[0-9]+)? ?[MGT](i?B)?", "32GB"),
    "walltime": ("walltime", r"([0-9]+-)?[0-9]+(:[0-9]+){0,2}", "02:00:00"),
    "interface": ("interface", _NAME, "ib0"),
    "queue": ("queue", _NAME, "short"),
    "account": ("account", _NAME, "chem-042"),
    "logs": ("log_directory", r"[\w./][\w./+-]*", "logs/rdf"),
    "directive": ("job_extra_directives", r"-[^\0-\x1f]+", "--qos=long"),
    "prologue": ("job_script_prologue", r"[^\0-\x1f]+", "module load python"),
}
_REPEATED, _NEEDED = ("directive", "prologue"), ("cores", "memory", "interface")


def plan_slurm(given: Sequence[tuple[str, str]], threads: int | None) -> SlurmOptions:
    """Check the KEY=VALUE items of --slurm, and translate them for dask-jobqueue."""
    keywords: dict[str, Any] = {}
    for key, value in given:
        if key not in _KEYS:
            raise DaskRDFError(f"--slurm has no key {key!r}; use {listing(_KEYS)}")
        name, pattern, example = _KEYS[key]
        if not re.fullmatch(pattern, value):
            raise DaskRDFError(f"--slurm {key} cannot be {value!r}; give one such as {example!r}")
        if key in _REPEATED:
            keywords.setdefault(name, []).append(value)
        else:
            keywords[name] = int(value) if pattern == _NUMBER else value
    if missing := [f"{key}={_KEYS[key][2]}" for key in _NEEDED if key not in keywords]:
        raise DaskRDFError(f"--slurm lacks keys; add such as {' '.join(missing)}")
    if keywords["interface"] not in (known := psutil.net_if_addrs()):
        raise DaskRDFError(
            f"this machine has no interface {keywords['interface']!r}; of {listing(known)}, choose "
            "one that the nodes have too"
        )
    if threads is not None:
        keywords.setdefault("processes", max(keywords["cores"] // threads, 1))
    if keywords.get("processes", 1) > keywords["cores"]:
        raise DaskRDFError("--slurm has more processes than cores; lower processes")
    return SlurmOptions(keywords.pop("jobs", 1), keywords)
