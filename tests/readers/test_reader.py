import io
from unittest import mock

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from nwp import NwpError
from nwp.readers.curves import read_curves
from nwp.readers.edges import read_edges

CSV = "source,target,weight\n007,NA,-1.5\nNA,é,2\né,007,0.25\n"
EXPECTED = [("007", "NA", -1.5), ("NA", "é", 2), ("é", "007", 0.25)]
FRAME = pd.DataFrame(EXPECTED, columns=["source", "target", "weight"])
ROWS = CSV.split("\n", 1)[1]


def edges(folder, text, encoding="utf-8"):
    (folder / "t.csv").write_bytes(text.encode(encoding))
    graph = read_edges(folder / "t.csv")
    names = [list(graph.index)[i] for i in graph.ends]
    return list(zip(names[::2], names[1::2], graph.weights, strict=True)), graph.notes


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_encodings_and_line_endings(folder, encoding, ending):
    found, notes = edges(folder, CSV.replace("\n", ending), encoding)
    assert found == EXPECTED
    assert ["Windows-1252" in note for note in notes] == [True] * (encoding == "cp1252")


@pytest.mark.parametrize("separator", [",", ", ", ";", "\t", " ", "   "])
@pytest.mark.parametrize("text", [CSV, ROWS, "# " + CSV, "My graph\n\n" + CSV, "My graph\n" + ROWS])
def test_separators_headers_and_titles(folder, separator, text):
    text = text.replace(",", separator)
    assert edges(folder, text)[0] == EXPECTED
    if "," not in separator:
        assert edges(folder, text.replace(".", ","))[0] == EXPECTED


@pytest.mark.parametrize(
    "text",
    [
        CSV.replace("source,target,weight", "Source,TARGET,Weight (J)"),
        CSV.replace("-", "−"),
        CSV.replace("\nNA", "\n\n,,\n# remark\nNA").replace("2\n", "2  # remark\n"),
        CSV.replace("-1.5", '"-1,5"').replace("0.25", '"0,25"'),
        CSV.replace("\n", ",,\n"),
        "Edges by source target and weight\n" + CSV,
        "Run at L = 64\n" + CSV,
        "sep=;\n" + CSV.replace(",", ";"),
        FRAME.to_csv(),
        FRAME.to_csv(header=False),
        FRAME.to_csv(sep="\t", header=False),
        FRAME.to_csv(quoting=1, index=False),
        FRAME.to_string(),
        FRAME[["weight", "source", "target"]].assign(colour="red").to_csv(index=False),
    ],
)
def test_files_as_people_save_them(folder, text):
    assert edges(folder, text)[0] == EXPECTED


def test_nothing_is_dropped_in_silence(folder):
    notes = edges(folder, "Title\n" + FRAME.assign(colour="red").to_csv() + "#3,a,b,1,red\n")[1]
    for note, words in zip(notes, ["5 ('colour')", "'Title'", "from line 6"], strict=True):
        assert words in note


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1,234", "0,5"], [1.234, 0.5]),
        (["1.234", "0.5"], [1.234, 0.5]),
        (["1.234,5", "1 000"], [1234.5, 1000]),
        (["1,234.5", "1.5D+01"], [1234.5, 15]),
        (["9007199254740993", "-1"], [9007199254740993, -1]),
    ],
)
def test_numbers(folder, cells, values):
    assert [w for *_, w in edges(folder, "a;b;{}\nb;c;{}".format(*cells))[0]] == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CSV + "a,b,\n", "line 5: weight is missing"),
        (CSV + "a,,1\n", "line 5: target is missing"),
        (CSV + "a,b,NaN\n", "line 5: weight is missing, NaN"),
        (CSV + "a,b,1e999\n", "line 5: weight is not finite"),
        (CSV + "a,b,1_0\n", "line 5: .* not a number"),
        (CSV + "a,b,1,5\n", "line 5 has 4 cell.*decimal comma"),
        (CSV + "NA,007,3\n", "line 5: .* twice, first in line 2"),
        (CSV + "a,a,3\n", "line 5: .*self-loop"),
        (CSV + '"a,b,3\n', "line 5: its quotes"),
        (CSV + 'a,b,"3,5"\n', "line 5: .* another decimal mark"),
        ("a;b;1.234\nb;c;2\n", "line 1: 1.234 is ambiguous"),
        ("a;b;1,234\nb;c;2\n", "line 1: .* ambiguous"),
        ("source,target,weight,Weight\na,b,1,2\n", "two ways: weight may be"),
        ("source,target,size\na,b,1\n", "no column for weight.*--columns"),
        ("a,b,heavy\nb,c,1\n", "the columns are a, b, heavy"),
        ("a b\nb c 1\nc d 2\n", "line 1"),
        ("1 2\n2 3 1\n", "line 1 may be a row"),
        ("source,target,weight\n", "no rows"),
        ("", "no rows"),
        ("a,b,1\n" + CSV, "line 2: weight 'weight' is not a number"),
    ],
)
def test_refused_with_line_and_cause(folder, text, message):
    with pytest.raises(NwpError, match=f"t.csv: .*{message}"):
        edges(folder, text)


def test_binary_mixed_and_oversized_files(folder):
    with pytest.raises(NwpError, match="workbook"):
        edges(folder, "PK\x03\x04")
    with pytest.raises(NwpError, match="only a part of it is UTF-8"):
        edges(folder, "Ã©,a,1\né,b,1", "cp1252")
    with (folder / "big.csv").open("wb") as file:
        file.truncate(2**28 + 1)
    with pytest.raises(NwpError, match="limit is 256 MiB"):
        read_edges(folder / "big.csv")


@given(st.text('ab1.,; \t"#-\n', max_size=40))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    try:
        found = edges(tmp_path_factory.getbasetemp(), text)[0]
    except NwpError as error:
        found = str(error)
    assert found


def test_curves_as_numpy_saves_them(folder):
    text = io.StringIO()
    np.savetxt(text, [[0, 1, 0], [0, 1, 1], [2, 1, 1], [0, 2, 0], [1, 2, 1]], header="x curve y")
    (folder / "c.txt").write_text(text.getvalue())
    assert [z.tolist() for z in read_curves([folder / "c.txt"]).curves.values()] == [
        [0, 1j, 2 + 1j],
        [0, 1 + 1j],
    ]
    (folder / "c.txt").write_text(text.getvalue() + "5 1.000000000000000000e+00 5\n")
    with pytest.raises(NwpError, match=r"line 7: .* given twice"):
        read_curves([folder / "c.txt"])


def test_a_bad_coordinate_is_named(folder):
    (folder / "c.csv").write_text("curve,x,y\na,0,0\na,1,one\n")
    with pytest.raises(NwpError, match="line 3: y 'one' is not a number"):
        read_curves([folder / "c.csv"])


@pytest.fixture(autouse=True, scope="module")
def small_parts():
    with mock.patch("nwp.readers.table.PART_BYTES", 2**16):
        yield


def long_table(folder, last_cell, first_cell="0.5"):
    """Write 100 curves in several parts. The table's last y, in line 50,001, is `last_cell`."""
    rows = [f"{k // 500:03},{k % 2},{k % 500}" for k in range(50_000)]
    rows[1], rows[-1] = f"000,1,{first_cell}", f"NA,1,{last_cell}"
    rows[-2] = "NA,0,0"
    (folder / "c.csv").write_text("\n".join(["curve,x,y", *rows]))
    return [folder / "c.csv"]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "cell",
    ["0.30000000000000004", "1.844736280968114e-01", "9007199254740993", "9" * 19, "9" * 30],
)
def test_pandas_keeps_every_bit_of_a_number_and_every_name(folder, cell):
    curves = read_curves(long_table(folder, cell)).curves
    assert curves["NA"][-1].imag == float(cell)
    assert "099" in curves


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("True", "'True' is not a number"),
        ("inf", "is not finite"),
        ("1e999", "is not finite"),
        ('"2,5"', "'2,5' has another decimal mark"),
    ],
)
def test_a_bad_number_in_a_later_batch_is_named_with_its_line(folder, cell, message):
    with pytest.raises(NwpError, match=f"line 50001: y {message}"):
        read_curves(long_table(folder, cell))


def test_a_decimal_point_among_plain_rows_is_noticed_after_a_decimal_comma(folder):
    with pytest.raises(NwpError, match=r"line 50001: y '2\.5' has another decimal mark"):
        read_curves(long_table(folder, "2.5", first_cell='"0,5"'))


@pytest.mark.parametrize("cell", ["#DIV/0!", "about 3", "1.5-"])
@pytest.mark.parametrize("header", ["", "from,to,weight\n"])
def test_nobody_is_advised_to_skip_a_first_row_with_a_bad_value(folder, header, cell):
    with pytest.raises(NwpError, match=r"line [12]: weight .* is not a number\.$"):
        edges(folder, f"{header}1,2,{cell}\n2,3,1\n3,1,1\n")
    with pytest.raises(NwpError, match=r"line 2: weight .* is not a number\.$"):
        edges(folder, f"from,to,weight\np,q,{cell}\nb,c,1\n")
