"""The command line of a calibration script whose parts each print a table and pass or fail."""

import argparse
import sys
import warnings

import dask

import daskrdf


def run_parts(parts, docstring, n_runs):
    """Call each chosen part with the number of runs and the seed, and exit with 1 if any fails."""
    parser = argparse.ArgumentParser(description=docstring.splitlines()[0])
    parser.add_argument("parts", nargs="*", help=", ".join(parts))
    parser.add_argument("--runs", type=int, default=n_runs)
    parser.add_argument("--seed", type=int, default=0)
    asked = parser.parse_args()
    warnings.simplefilter("ignore", daskrdf.DaskRDFWarning)
    with dask.config.set(scheduler="synchronous"):
        passed = [parts[part](asked.runs, asked.seed) for part in asked.parts or parts]
    sys.exit(int(not all(passed)))
