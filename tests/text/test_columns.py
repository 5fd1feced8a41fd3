"""Tables of numbers in text are read in their usual dialects, or refused by line."""

import gzip
from contextlib import nullcontext

import numpy as np
import pytest

from daskrdf import DaskRDFError, DaskRDFWarning
from daskrdf.text.columns.columns import read_columns

VALUES = [1.5, -0.25, 1234.5, 0.002]
CSV = "time,länge\n0,1.5\n1,-0.25\n2,1234.5\n3,2e-3\n"


def read(tmp_path, content, column=None, decimal=None, name="data.txt"):
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_columns(tmp_path / name, [column], decimal)[0]


@pytest.mark.parametrize(
    "content",
    [
        CSV,
        CSV.rstrip(),
        CSV.replace("\n", "\r\n"),
        CSV.replace("\n", "\r"),
        CSV.replace("\n", "\n\n,\n"),
        CSV.replace(",", " , "),
        CSV.replace(",", "\t"),
        CSV.replace(",", "   "),
        CSV.replace(",", "|"),
        CSV.replace("\n", ",\n"),
        CSV.replace(",", ";").replace(".", ","),
        CSV.replace(",", " ").replace(".", ","),
        CSV.replace("-0", "−0").replace("2e", "2D"),
        CSV.replace("1234.5", '"1,234.5"'),
        CSV.replace("2,", "time,länge\n2,"),
        "# " + CSV,
        "sep=;\n" + CSV.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        '"time","länge"\n"0","1,5"\n"1","-0,25"\n"2","1\u00a0234,5"\n"3","0,002"\n',
        "länge\n1,5\n-0,25\n1234,5\n0,002\n",
        '# made by gmx\n@ title "t"\n@ s0 legend "länge"\n0 1.5\n1 -0.25\n5 1234.5\n6 2e-3\n&\n',
        "#! FIELDS time länge\n#! SET min 0\n0 1.5\n1 -0.25\n"
        "#! FIELDS time bias länge\n1 9 1234.5\n2 9 2e-3\n",
        *(CSV.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
    ],
)
def test_forms_that_people_save(tmp_path, content):
    for column in (None, "länge"):
        name, values = read(tmp_path, content, column)
        assert (name, values.tolist()) == ("länge", VALUES)


def test_titles_are_reported_and_missing_values_kept(tmp_path):
    with pytest.warns(DaskRDFWarning, match="line 1 is read as a title"):
        assert read(tmp_path, "Run 5, second try\n\n" + CSV, "2")[1].tolist() == VALUES
    with pytest.warns(DaskRDFWarning, match="line 2 is read as a title or as units"):
        assert read(tmp_path, CSV.replace("\n", "\nps,nm\n", 1), "länge")[1].tolist() == VALUES
    with pytest.warns(DaskRDFWarning, match="line 1 is read as a title"):
        assert read(tmp_path, "Run five b\n#! FIELDS time d\n0 1.5\n1 2.5\n", "d")[1].tolist() == [
            1.5,
            2.5,
        ]
    values = read(
        tmp_path,
        gzip.compress(b"t,x\n0,\n1,2.5\n2,NA\n3,#N/A\n4,1.5\n5,1.5\n"),
        "x",
        name="a.csv.gz",
    )[1]
    np.testing.assert_array_equal(values, [np.nan, 2.5, np.nan, np.nan, 1.5, 1.5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,5\n2,25\n", "one number or two.*--decimal"),
        ("x\n1,234\n5,678\n", "decimals or thousands"),
        ("a,b\n1.5,2\n0.5,3\n", "columns a, b.*--column"),
        (CSV + "4,oops\n", "line 6 .*'oops'"),
        (CSV + "4,1,5\n", "line 6 .*3 fields"),
        (CSV + "Total,1235.752\n", "line 6 .*summary"),
        ("0 1.5\n1 2.5\n2 3.5\n3 0.5\n4\n", "line 5 .*1 fields"),
        ("1.5\n2.5\n&\n3.5\n", "second data set"),
        ("x\n1.5\n2.5\n3,5\n", "line 4 .*'3,5'"),
        (CSV.replace("1.5", "inf"), "line 2 .*'inf'"),
        ("x\n#DIV/0!\n1.5\n2.5\n", "line 2 .*DIV"),
        (CSV + "4\n", "line 6 .*1 fields"),
        ("only words\n", "no numbers"),
    ],
)
def test_what_is_unclear_or_broken_is_named(tmp_path, content, message):
    with pytest.raises(DaskRDFError, match=message):
        read(tmp_path, content)


def test_the_decimal_option_settles_it(tmp_path):
    assert read(tmp_path, "1,5\n2,25\n", decimal=",")[1].tolist() == [1.5, 2.25]
    assert read(tmp_path, "1,5\n2,25\n", "2", ".")[1].tolist() == [5, 25]


POINTS = np.random.default_rng(0).normal(3, 0.3, 30).round(4)


def lines(form, start=0, stop=30):
    return "".join(form.format(i=i, n=i + 1, x=POINTS[i]) + "\n" for i in range(start, stop))


@pytest.mark.parametrize(
    ("content", "column", "warning"),
    [
        ("time,280,300\n" + lines("{i},9.5,{x}"), "3", None),
        ("time 280 300\n" + lines("{i} 9.5 {x}"), "300", None),
        (",0\n" + lines("{i},{x}"), None, "read as a header"),
        ("0\n" + lines("{x:.4f}"), None, "read as a header"),
        ("0,1\n" + lines("9.5,{x:.4f}"), "2", "read as a header"),
        ('"x" "y"\n' + lines('"{n}" {x} 9.5'), "x", None),
        ('"x"\n' + lines('"{n}" {x}'), None, None),
        ("x\ty\n" + lines("{n}\t9.5\t{x}"), "y", None),
        ("#! FIELDS time d\n" + lines(" {i}.0 {x:.4f}") + " 30.0 1", None, "cut short"),
        (lines("{i},{x:.4e}") + "30,3.0629e", None, "cut short"),
        (lines("{i} {x:.4f} 9.5") + "30 3.", "2", "cut short"),
        (lines("{i};{x:.4f}").replace(".", ",") + "30;3,1", None, "cut short"),
        (lines("{i} {x:.4f}").rstrip(), None, None),
        (lines("{i},{x:.4f},,1").rstrip(), "2", None),
        (
            "# step d e\n"
            + lines("{i} {x} 8.5", 0, 9)
            + "# step e d f\n# restart\n"
            + lines("{i} 8.5 {x} 0", 9),
            "d",
            None,
        ),
        (
            "# step d\n" + lines("{i} {x}", 0, 9) + "# step 9 was slow\n" + lines("{i} {x}", 9),
            "d",
            None,
        ),
    ],
    ids=range(16),
)
def test_headers_and_stumps_are_no_points(tmp_path, content, column, warning):
    with pytest.warns(DaskRDFWarning, match=warning) if warning else nullcontext():
        np.testing.assert_array_equal(read(tmp_path, content, column, name="a.csv")[1], POINTS)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("time,weight\n" + lines("{i},"), "columns time, weight"),
        ("step,w\n" + lines("{i},NA"), "columns step, w"),
        ("# step d\n" + lines("{i} {x}") + "# step e\n30 1.5\n", "line 33 .*lack d"),
        ('@ s0 legend "a"\n0 1.5\n@ s0 legend "b"\n1 2.5\n', "line 3 .*renames"),
    ],
    ids=range(4),
)
def test_another_column_is_never_taken_instead(tmp_path, content, message):
    with pytest.raises(DaskRDFError, match=message):
        read(tmp_path, content)
