"""The quick scripts in examples/ run, and print what they should."""

import re
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from oracles import needs_lammps

ROOT = Path(__file__).parent.parent


def example(name, *arguments):
    words = [sys.executable, ROOT / "examples" / name, *map(str, arguments)]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout


def test_the_glass_example(tmp_path):
    assert re.search(r"O-Si-O +109\.\d[^*]*silicon: 91\.7", example("silica_glass.py", tmp_path))
    assert (tmp_path / "silica.png").exists()


def test_the_water_example(tmp_path):
    assert re.search(r"O-O +2\.7[45]", example("analyse_water.py", tmp_path))
    assert (tmp_path / "water.html").exists()


def test_the_batch_example(tmp_path):
    assert re.search(
        r"late +5\.\d+ +7\.\d+\nmissing +NaN", example("electrolyte_batch.py", tmp_path)
    )


def test_the_density_example(tmp_path):
    barrier = re.search(r"barrier: (\S+)", example("double_well.py", tmp_path))
    assert float(barrier[1]) == pytest.approx(3, abs=0.1)


def test_the_umbrella_example(tmp_path):
    printed = example("ion_pair.py", tmp_path)
    assert re.search(r"wells at 0\.27\d and 0\.(49|50)\d nm\nbarrier: 1[23]\.\d ± 0", printed)


def test_the_papers_figures(tmp_path):
    assert re.search(
        r"\| step \| van-zon-schofield \| \S+ \| 2 \|", example("reproduce_paper.py", tmp_path, 1)
    )
    assert len(list(tmp_path.glob("paper-*.png"))) == 3


@needs_lammps
def test_dynamics_on_the_pmf_recovers_g(tmp_path):
    assert int(re.search(r"(\d+)%", example("pmf_in_lammps.py", tmp_path))[1]) >= 80


def test_the_water_model_has_the_papers_pair_energy():
    model, rng = runpy.run_path(str(ROOT / "examples/ssde.py")), np.random.default_rng(0)

    def switch(r, low, high):
        return (
            1
            if r < low
            else 0
            if r > high
            else (high - r) ** 2 * (high + 2 * r - 3 * low) / (high - low) ** 3
        )

    def sticky(v, r):
        theta, phi = np.arccos(v[2] / r), np.arctan2(v[1], v[0])
        cosine = np.cos(theta)
        return switch(r, 2.4, 3.8) * np.sin(theta) * np.sin(2 * theta) * np.cos(2 * phi) + switch(
            r, 2.75, 3.35
        ) * ((cosine - 0.6) ** 2 * (cosine + 0.8) ** 2 - 0.07715)

    for r in np.linspace(2.5, 5, 40):
        axes = np.ascontiguousarray(np.linalg.qr(rng.normal(size=(512, 3, 3)))[0])
        positions = np.full((512, 3), 12.4)  # all but two are out of reach
        positions[:2] = np.zeros(3), (v := r * axes[2, 0])
        a, b = axes[0, 2], axes[1, 2]
        exact = (
            4 * 0.152 * ((3.035 / r) ** 12 - (3.035 / r) ** 6)
            + 84.293 * (a @ b - 3 * (a @ v) * (b @ v) / r**2) / r**3
        )
        exact += 3.9 / 2 * (sticky(axes[0] @ v, r) + sticky(axes[1] @ -v, r))
        steps = model["energy"](0, positions[0], axes[0], positions, axes) / (0.59219 / 4)
        assert steps == pytest.approx(round(exact / (0.59219 / 4)), abs=0.01)
