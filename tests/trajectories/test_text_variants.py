"""The outputs of VASP, CASTEP and pw.x are read as editors and other systems save them."""

import codecs

import pytest
from writers import SYSTEMS, WRITERS

import daskrdf
from daskrdf import DaskRDFError, DaskRDFWarning

VASPRUN = "vasprun_with_learned_steps"
READ_BY_LINES = ["outcar", "castep_dynamics", "pw_output", "xdatcar_with_blank_lines"]
ORDINARY = {
    "CRLF": lambda content: content.replace(b"\n", b"\r\n"),
    "BOM": lambda content: codecs.BOM_UTF8 + content,
    "no last line end": bytes.rstrip,
    "blank lines at the end": lambda content: content + b"\n \n\n",
    "trailing spaces": lambda content: content.replace(b"\n", b" \n"),
}


def frames_in(path):
    trajectory = daskrdf.Source(path)._open(1)[0]
    return [
        (frame.checksum, None if frame.forces is None else frame.forces.tolist())
        for frame in trajectory.read(range(trajectory.n_frames))
    ]


def saved_again(writer, folder, change):
    """Return the path of a sample after a change to its bytes, and the frames that it had."""
    system = SYSTEMS["skewed" if writer.startswith("xdatcar") else "changing"]
    (path,) = WRITERS[writer].write(system, folder)
    frames = frames_in(path)
    path.write_bytes(change(path.read_bytes()))
    return path, frames


def with_lone_cr(content):
    return content.replace(b"\n", b"\r")


@pytest.mark.parametrize("variant", ORDINARY)
@pytest.mark.parametrize("writer", [VASPRUN, *READ_BY_LINES])
def test_an_ordinary_variant_gives_the_same_frames(tmp_path, writer, variant):
    path, frames = saved_again(writer, tmp_path, ORDINARY[variant])
    assert frames_in(path) == frames


@pytest.mark.parametrize("writer", READ_BY_LINES)
@pytest.mark.parametrize(
    ("change", "words"),
    [(with_lone_cr, "CR alone"), (lambda content: content.decode().encode("utf-16"), "UTF-16")],
)
def test_a_refusal_names_the_encoding_or_the_line_ends(tmp_path, writer, change, words):
    path, _ = saved_again(writer, tmp_path, change)
    with pytest.raises(DaskRDFError, match=words):
        frames_in(path)


def test_xml_may_end_its_lines_with_cr_alone(tmp_path):
    path, frames = saved_again(VASPRUN, tmp_path, with_lone_cr)
    assert frames_in(path) == frames


@pytest.mark.parametrize(
    "heading", ["\x1b[32mdirect lattice vectors\x1b[0m", "\xa0direct\xa0lattice\xa0vectors"]
)
def test_an_outcar_keeps_a_cell_whose_heading_is_decorated(tmp_path, heading):
    def decorate_last(content):
        return heading.encode().join(content.rsplit(b"direct lattice vectors", 1))

    path, frames = saved_again("outcar", tmp_path, decorate_last)
    assert frames_in(path) == frames


def test_an_outcar_that_ends_within_a_force_loses_that_frame(tmp_path):
    def end_with_the_table(content):
        return content[: content.rindex(b"\n " + b"-" * 83)]

    path, frames = saved_again("outcar", tmp_path, end_with_the_table)
    assert frames_in(path) == frames
    path.write_bytes(path.read_bytes()[:-5])
    with pytest.warns(DaskRDFWarning, match="cut short or damaged after 2 whole frames"):
        assert frames_in(path) == frames[:2]
