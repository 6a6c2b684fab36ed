import pytest

from nwp import NwpError
from nwp.report.figure_folder import LIST, replace
from tests.helpers import command
from tests.report.inspection import font_types_in


def contents(folder):
    return {f.name: f.read_bytes() for f in folder.iterdir() if f.is_file() and f.name != LIST}


def test_only_what_nwp_wrote_is_removed(folder):
    replace(folder, {"a.pdf": b"1", "a.csv": b"2", "b.pdf": b"3", "b.csv": b"4"})
    (folder / "b.csv").write_text("edited")
    (folder / "length.pdf").write_text("mine")
    replace(folder, {"a.pdf": b"5"})
    kept = {"a.pdf": b"5", "b.csv": b"edited", "length.pdf": b"mine"}
    assert contents(folder) == kept
    for name in ("b.csv", "length.pdf"):
        with pytest.raises(NwpError, match=f"{name} is in the way"):
            replace(folder, {"new.pdf": b"6", name: b"7"})
        assert contents(folder) == kept


def test_a_file_in_the_place_of_the_folder_is_refused(folder):
    (folder / "mine.pdf").write_text("mine")
    words = ("control", "lerw", "--report", "r.html", "--figures", "mine.pdf")
    assert "it is a file" in command(*words, status=1).stderr


def test_a_second_report_leaves_none_of_the_first(folder):
    (folder / "f").mkdir()
    replace(folder / "f", {"collapse.pdf": b"earlier"})
    (folder / "f/notes.csv").write_text("mine")
    command("control", "lerw", "--L", 8, "--samples", 40, "--report", "r.html", "--figures", "f")
    found = contents(folder / "f")
    assert "collapse.pdf" not in found
    assert found["notes.csv"] == b"mine"
    assert found["left-passage-strip.pdf"].startswith(b"%PDF")
    for name in (name for name in found if name.endswith(".pdf")):
        assert font_types_in(found[name]) == {"TrueType"}, name
