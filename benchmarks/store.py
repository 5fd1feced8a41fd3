"""The sample store: codecs, chunk sizes, reducing against reading, and a rare pair.

python benchmarks/store.py
"""

import tempfile
from functools import partial
from pathlib import Path

import dask
import numpy as np
import zarr
from rivals import Case
from timing import best_time, show
from zarr.codecs import BloscCodec, Crc32cCodec

import daskrdf

SAMPLES = ("distance", "teams")
CODECS = {
    "none": [],
    "LZ4, byte shuffle": [BloscCodec(cname="lz4", clevel=5, shuffle="shuffle")],
    "LZ4, bit shuffle": [BloscCodec(cname="lz4", clevel=5, shuffle="bitshuffle")],
    "zstd, byte shuffle": [BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")],
}


def codecs(folder):
    values = (12 * np.random.default_rng(0).random(2**24) ** (1 / 3)).astype(np.float32)
    trials = [(name, 2**20) for name in CODECS] + [("LZ4, bit shuffle", 2**k) for k in (16, 18, 22)]
    print(
        "| codec | samples per chunk | bytes per sample | write, ns | read, ns |\n"
        + "|---" * 5
        + "|"
    )
    for name, chunk in trials:
        options = {"shape": values.shape, "dtype": "f4", "chunks": (chunk,), "overwrite": True}
        array = zarr.create_array(
            folder / "trial", compressors=[*CODECS[name], Crc32cCodec()], **options
        )
        parts = [np.s_[start : start + chunk] for start in range(0, values.size, chunk)]
        write, _ = best_time(lambda: [array.__setitem__(p, values[p]) for p in parts], 3)  # noqa: B023
        read, _ = best_time(lambda: [array[p].size for p in parts], 3)  # noqa: B023
        sizes = np.array([array.nbytes_stored(), 1e9 * write, 1e9 * read]) / values.size
        print(f"| {name} | {chunk:,} | " + " | ".join(f"{size:.1f}" for size in sizes) + " |")


def just_read(path):
    """Every chunk that was written, decoded by Zarr, on Dask's threads."""
    array = zarr.open_array(path / "distance")
    places = [tuple(map(int, file.parts[-3:])) for file in path.glob("distance/c/*/*/*")]
    dask.compute([dask.delayed(lambda place: array.blocks[place].size)(place) for place in places])


def reducing(folder):
    path, case = folder / "large.zarr", Case.gas([512, 1024], 12.0, 1000)
    written, samples = best_time(partial(daskrdf.extract, case.universe(), path, r_max=12), 1)
    show("extract, per distance", 1e9 * written / int(samples["count"].sum()), unit="ns")
    result = daskrdf.rdf(path, method="histogram")
    show(
        "reducing, and just reading",
        best_time(result.g.compute)[0],
        best_time(partial(just_read, path))[0],
    )


def rare_pair(folder):
    path, case = folder / "ions.zarr", Case.gas([10, 10_000], 12.0, 200)
    samples = daskrdf.extract(case.universe(), path, r_max=12)
    result = daskrdf.rdf(path, method="histogram")
    print("| pair | distances | kB | ms to reduce |\n|---|---|---|---|")
    for i, (pair, count) in enumerate(samples["count"].sum("frame").to_pandas().items()):
        size = sum(
            file.stat().st_size for name in SAMPLES for file in path.glob(f"{name}/c/{i}/*/*")
        )
        seconds, _ = best_time(result.g.sel(pair=pair).compute)
        print(f"| {pair} | {count:,} | {size / 1000:,.0f} | {1000 * seconds:.0f} |")


if __name__ == "__main__":
    for part in (codecs, reducing, rare_pair):
        with tempfile.TemporaryDirectory() as scratch:
            part(Path(scratch))
