"""Results from tables of particles agree with distances taken from the rows themselves."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import pdist

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning, Source

BOX = (60, 40)
R = np.array([3.0, 6.0, 9.0])
pytestmark = pytest.mark.filterwarnings(
    "ignore:.*(errors of|hardly exchanged|no pair within|spike|drifts|too short|box is open)"
    ":daskrdf.DaskRDFWarning"
)


def tracks(sizes=(30, 1, 41, 25, 2, 33), box=BOX, seed=0):
    """Return a table whose frames are 3, 5, 7, …, with its rows in no order."""
    rng, parts = np.random.default_rng(seed), []
    for i, n in enumerate(sizes):
        own = dict(zip("xyz", rng.uniform(0, box, (n, len(box))).round(4).T, strict=False))
        ids = rng.permutation(max(sizes))[:n]
        parts.append(pd.DataFrame(own | {"mass": 9.5, "frame": 3 + 2 * i, "particle": ids}))
    return pd.concat(parts).sample(frac=1, random_state=0).reset_index(drop=True)


def opened(table, **keywords):
    trajectory, _ = Source(table, **{"box": BOX} | keywords)._open(1)
    return trajectory, list(trajectory.read(range(trajectory.n_frames)))


def rows_of(table, **keywords):
    return sorted((f.time, x, y) for f in opened(table, **keywords)[1] for x, y, _ in f.positions)


def expected_rows(table):
    return sorted(map(tuple, table[["frame", "x", "y"]].to_numpy().tolist()))


def within(table, axes="xy"):
    found = np.concatenate([pdist(own[list(axes)]) for _, own in table.groupby("frame")])
    return (found[:, None] < R).sum(axis=0)


def counted(result):
    return (result.coordination * result.n_a * result.n_frames).values[0] / 2


@pytest.mark.parametrize("box", [BOX, (30, 20, 15)])
@pytest.mark.parametrize("route", ["direct", "count", "extract"])
def test_counts_and_exposure(tmp_path, route, box):
    table = tracks(box=box)
    source = Source(table, box=box)
    if route != "direct":
        source = getattr(daskrdf, route)(source, tmp_path / "s.zarr", r_max=9)
    result = daskrdf.rdf(source, r_max=9, r=R, method="histogram").compute()
    np.testing.assert_allclose(counted(result), within(table, "xyz"[: len(box)]))
    assert (result.dimensions, result.periodic, result.r.units) == (len(box), "none", "units")
    np.testing.assert_allclose([result.volume[0], result.n_a[0]], [np.prod(box), len(table) / 6])


def test_a_periodic_table_equals_its_arrays():
    table = tracks([40] * 4).sort_values(["frame", "particle"])
    arrays = Source(table[["x", "y"]].to_numpy().reshape(4, 40, 2), box=BOX, plane="xy")
    ours, theirs = (
        daskrdf.rdf(source, r_max=9, method="histogram").compute()
        for source in (Source(table, box=BOX, periodic="xy"), arrays)
    )
    np.testing.assert_array_equal([ours.g, ours.g_err], [theirs.g, theirs.g_err])


def trackmate(table):
    header = (
        "LABEL,ID,TRACK_ID,POSITION_X,POSITION_Y,POSITION_Z,POSITION_T,FRAME,MANUAL_SPOT_COLOR\n"
        + "Label,Spot ID,Track ID,X,Y,Z,T,Frame,Spot color\n" * 2
        + ",,,(micron),(micron),(micron),(sec),,\n"
    )
    return header + "".join(
        f"ID{i},{i},{row.particle if i % 9 else ''},{row.x},{row.y},0.0,{i / 7},{row.frame},\n"
        for i, row in enumerate(table.itertuples())
    )


def imagej(table):
    named = table.assign(XM=1.5, YM=table.x).rename(columns={"x": "X", "y": "Y", "frame": "Slice"})
    return named.drop(columns="particle").rename_axis(" ").to_csv(sep="\t")


SPELLINGS = {
    "plain.csv": lambda t: t.to_csv(index=False),
    "index.csv": lambda t: t.iloc[:, ::-1].rename(columns=str.upper).to_csv(),
    "link.csv": lambda t: t.set_index("frame", drop=False).to_csv(),
    "german.csv": lambda t: "sep=;\n" + t.to_csv(sep=";", decimal=",", lineterminator="\r\n"),
    "quoted.csv": lambda t: t.to_csv(decimal=",", quoting=1),
    "numpy.txt": lambda t: "# x and y of beads\n# " + t.to_csv(sep=" ", index=False) + "# end",
    "r.dat": lambda t: t.to_csv(sep=" ", index_label=False),
    "joined.tsv": lambda t: t[:50].to_csv(sep="\t") + "\n" + t[50:].to_csv(sep="\t"),
    "trailing.csv": lambda t: t.to_csv(index=False).replace("\n", ",\n").replace(",\n", "\n", 1),
    "storm.csv": lambda t: t.rename(columns={"x": "x [nm]", "y": "y [nm]"}).to_csv(quoting=2),
    "spots.csv": trackmate,
    "Results.xls": imagej,
}


@pytest.mark.parametrize("name", SPELLINGS)
def test_what_programs_write(tmp_path, name):
    text, expected = SPELLINGS[name](tracks()), expected_rows(tracks())
    (tmp_path / name).write_text(text, newline="")
    (tmp_path / f"{name}.gz").write_bytes(gzip.compress(text.encode("utf-16")))
    assert rows_of(tmp_path / name) == rows_of(tmp_path / f"{name}.gz") == expected
    unit = {"storm.csv": "nm", "spots.csv": "µm"}.get(name, "units")
    assert opened(tmp_path / name)[0].length_units == unit


def test_dataframes(tmp_path):
    table = tracks()
    (tmp_path / "spots.csv").write_text(trackmate(table))
    for own in (
        table.set_index("frame", drop=False),
        table.set_index(["frame", "particle"]),
        table.convert_dtypes().assign(z=np.nan),
        pd.read_csv(tmp_path / "spots.csv"),
    ):
        before = own.copy()
        assert rows_of(own) == expected_rows(table)
        pd.testing.assert_frame_equal(own, before)
    named = table.rename(columns={"x": "u", "y": "x", "frame": "image"}).assign(type=table.mass)
    columns = {"x": "u", "y": "x", "frame": "image", "type": None}
    assert rows_of(named, columns=columns) == expected_rows(table)


def test_files_are_numbered_on(tmp_path):
    for i in range(2):
        tracks(seed=i).to_csv(tmp_path / f"{i}.csv")
    source = Source(tmp_path / "0.csv", tmp_path / "1.csv", box=BOX)
    with pytest.warns(daskrdf.DaskRDFWarning, match="goes back from 13 to 3"):
        result = daskrdf.rdf(source, r=R, method="histogram").compute()
    np.testing.assert_allclose(counted(result), within(tracks()) + within(tracks(seed=1)))


def test_types_keep_their_words(tmp_path):
    table = tracks()
    table.assign(Type=np.array(["NA", "big one", "2.0"])[table.particle % 3]).to_csv(
        tmp_path / "t.csv"
    )
    frame = opened(tmp_path / "t.csv")[1][0]
    assert (
        frame.labels["types"] == np.array(["NA", "big_one", "2"])[frame.labels["ids"] % 3]
    ).all()


def test_time_goes_by_the_tables_own_frames():
    table = tracks()
    result = daskrdf.rdf(Source(table, box=BOX), time=slice(7, 11), r=R, method="histogram")
    np.testing.assert_allclose(counted(result.compute()), within(table.query("7 <= frame <= 11")))


@pytest.mark.parametrize("still", [False, True])
def test_the_extent_is_the_box_on_average(still):
    """Where the particles hardly move, the range of all rows is 5 % short."""
    rng, sides = np.random.default_rng(0), []
    for _ in range(20):
        x = rng.uniform(100, 200, (1 if still else 20, 40, 3)) + rng.normal(0, 0.01, (20, 40, 3))
        table = pd.DataFrame(x.reshape(-1, 3), columns=[*"xyz"])
        table = table.assign(frame=table.index // 40, particle=table.index % 40)
        with pytest.warns(DaskRDFWarning, match="has no box, so the extent"):
            frame = opened(table, box=None)[1][0]
        assert ((x >= frame.origin) & (x <= frame.origin + frame.box.diagonal())).all()
        sides.append(frame.box.diagonal())
    assert np.mean(sides) == pytest.approx(100, abs=1 if still else 0.1)


def test_the_box_finds_its_particles_or_cuts_them_out():
    table = tracks()
    assert not opened(table)[1][0].origin.any()
    origin = opened(table.assign(x=table.x - 500))[1][0].origin
    np.testing.assert_allclose(origin, [-500, 0, 0], atol=1)
    with pytest.warns(DaskRDFWarning, match=r"outside the box of 30 × 20 from \(10, 5\)"):
        rows = rows_of(table, box=(30, 20), origin=(10, 5))
    assert rows == expected_rows(table.query("10 < x < 40 and 5 < y < 25"))


def test_slow_particles_keep_their_ids():
    rng = np.random.default_rng(0)
    sites = np.mgrid[2:60:4, 2:40:4].reshape(2, -1).T
    table = pd.DataFrame(np.tile(sites, (12, 1)) + rng.normal(0, 0.2, (1800, 2)), columns=[*"xy"])
    table = table.assign(frame=table.index // 150, ID=table.index)
    table = table[(rng.random(1800) > 0.1) | (table.frame == 0)]
    frames = opened(table)[1]
    home = dict(zip(frames[0].labels["ids"], frames[0].positions, strict=True))
    for frame, shuffled in zip(frames, opened(table[::-1])[1], strict=True):
        assert np.abs([home[i] for i in frame.labels["ids"]] - frame.positions).max() < 2
        np.testing.assert_array_equal(frame.positions, shuffled.positions)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: pd.concat([t, t[:3]]), "position of an earlier one are left out: 3 of 135"),
        (
            lambda t: pd.concat([t, t[:2].assign(y=np.nan)]),
            "no position are left out: 2 .* row 132",
        ),
        (lambda t: t.assign(particle=t.particle // 2), "ids are not used"),
    ],
)
def test_what_is_left_out_is_said(change, message):
    with pytest.warns(DaskRDFWarning, match=message):
        assert rows_of(change(tracks())) == expected_rows(tracks())


def test_a_table_without_frames_is_one():
    table = tracks().drop(columns=["frame", "particle"])
    with pytest.warns(DaskRDFWarning, match="no column of frames"):
        assert opened(table)[0].n_frames == 1


@pytest.mark.parametrize("cut", [2, 4, 10])
def test_a_last_line_cut_short_is_skipped(tmp_path, cut):
    table = tracks()[["x", "y", "frame"]].assign(frame=lambda t: t.frame + 100)
    (tmp_path / "t.csv").write_text(table.to_csv()[:-cut])
    with pytest.warns(DaskRDFWarning, match="last line .* cut short"):
        assert rows_of(tmp_path / "t.csv") == expected_rows(table[:-1])
    (tmp_path / "t.csv").write_text(table.to_csv()[:-1])
    assert rows_of(tmp_path / "t.csv") == expected_rows(table)


GOOD = "frame,x,y\n0,1.5,2\n0,3,4.5\n"


@pytest.mark.parametrize(
    ("text", "keywords", "message"),
    [
        ("frame,x,w\n0,1,2\n", {}, "no column for y among 'frame', 'x', 'w'"),
        ("0,1,2\n0,2,3\n", {}, "no column for x"),
        ("frame,x,y\n", {}, "no row with a frame and a position"),
        ("frame,x,y,x_um\n0,1,2,5\n0,2,3,6\n", {}, "either of 'x' and 'x_um' could be the x"),
        ("Frame,Slice,x,y\n1,1,1,2\n1,2,2,3\n2,1,3,3\n", {}, "could be the frame"),
        ("frame,x (nm),y (um)\n0,1,2\n", {}, "in nm and µm"),
        (GOOD + "\n1,abc,3\n", {}, "line 5 of .* has 'abc' for 'x'"),
        (GOOD + "1,inf,3\n", {}, "line 4 of .* infinite"),
        (GOOD + "1,2,5,3\n", {}, "line 4 of .* more fields"),
        (GOOD + "1,2,5,3,5\n", {}, "line 4 of .* more fields"),
        ("frame,x,y\n1,2,5,3,5\n0,1,2\n", {}, "line 2 of .* more fields"),
        ("frame;x;y\n0;1,234;987\n", {}, "decimals or thousands"),
        ("frame,x,y,type\n0,1,2,a\n0,2,3,\n", {}, "line 3 of .* has no type"),
        ("frame,x,y,z\n0,1,2,3\n0,2,3,4\n", {}, "three dimensions and the box two"),
        ("frame,x,y\n0,1,2\n0,2,2\n", {"box": None}, "fill no area"),
        (GOOD, {"box": 1}, "span 1.5 in x, and the box 1"),
        (GOOD, {"origin": (9, 9)}, "no particle of .* is in the box"),
        (GOOD, {"origin": (1, 2, 3, 4)}, "origin cannot be"),
        (GOOD, {"origin": 0, "box": None}, "give the box too"),
        (GOOD, {"plane": "xz"}, "no z that varies"),
        (GOOD, {"columns": {"type": "kind"}}, "no column 'kind'"),
        (GOOD, {"columns": {"w": "x"}}, "columns cannot be"),
    ],
)
def test_bad_tables(tmp_path, text, keywords, message):
    (tmp_path / "t.csv").write_text(text)
    with pytest.raises(DaskRDFError, match=message):
        opened(tmp_path / "t.csv", **keywords)


def test_other_sources_have_no_origin_and_no_unit_of_their_own():
    x = np.random.default_rng(0).uniform(0, 9, (2, 9, 3))
    with pytest.raises(DaskRDFError, match="for tables"):
        daskrdf.rdf(Source(x, box=9, origin=1))
    with pytest.raises(DaskRDFError, match="cannot be 'µm' unless the source is a table"):
        daskrdf.rdf(Source(x, box=9), length_unit="µm")


def test_the_command(command):
    tracks().rename(columns={"x": "u"}).to_csv("t.csv")
    words = ["t.csv", "--columns", "x=u", "--r-max", "9", "--length-unit", "µm"]
    assert "extent of its particles" in command("rdf", *words)[2]
    assert command("count", *words, "--box", *BOX, "-o", "c.zarr")[0] == 0
    assert command("rdf", "c.zarr", "--temperature", 295, "-o", "g.nc", "-o", "g.svg")[0] == 0
    result = xr.load_dataset("g.nc")
    assert (result.r.units, result.volume.units, result.pmf.units) == ("µm", "µm^2", "kJ/mol")
    np.testing.assert_allclose(counted(result.sel(r=R)), within(tracks()))
    assert "Å" not in Path("g.svg").read_text()
