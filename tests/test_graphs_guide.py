"""The guide to graphs and spin glasses runs as it is printed, and files of couplings are read."""

import re
import shlex
import subprocess

import networkx as nx
import pytest

from tests.helpers import command, document
from tests.test_docs import blocks, executed

PAGE = "docs/graphs.md"


def test_the_python_prints_what_its_comments_say(capsys):
    executed(PAGE)
    expected = re.findall(r"^print.*  # (.*)", blocks(PAGE, "python"), re.MULTILINE)
    assert capsys.readouterr().out.splitlines() == expected


def test_the_commands_print_what_the_page_shows(folder):
    printed = ""
    for line in blocks(PAGE, "sh").splitlines():
        if line.startswith("nwp "):
            printed += command(*shlex.split(line)[1:]).stdout
        else:
            subprocess.run(["sh", "-ec", line], check=True)
    assert printed == blocks(PAGE, "text")


ROWS = "1 2 1\n2 3 1\n3 4 1\n4 1 -0.5\n"


@pytest.mark.parametrize(
    ("text", "nodes"),
    [
        ("# i j J\n" + ROWS, "1234"),
        ("6 5\n2 2 0\n" + ROWS, "123456"),  # It has a field of 0, and two spins with no coupling.
        ("I J J\n" + ROWS, "1234"),
        ("I J j\n" + ROWS, "1234"),
        ("i,j,coupling\n" + ROWS.replace(" ", ","), "1234"),
    ],
)
def test_files_of_couplings(text, nodes, folder):
    (folder / "J.txt").write_text(text)
    found = document("solve", "J.txt", "--spin-glass")
    assert (found["energy"], found["nodes"], found["edges"]) == (-2.5, len(nodes), 4)
    assert found["spins"] == dict.fromkeys(nodes, 1)


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        (
            ROWS + "2 2 0.3\n",
            [],
            "line 5: '2' is joined to itself. That stands for a magnetic field",
        ),
        (ROWS, ["--source", "1"], "no path"),
        ("".join(f"{u} {v} -1\n" for u, v in nx.petersen_graph().edges), [], "not planar"),
    ],
)
def test_what_is_no_planar_spin_glass_is_refused(text, options, message, folder):
    (folder / "J.txt").write_text(text)
    assert message in command("solve", "J.txt", "--spin-glass", *options, status=1).stderr


@pytest.mark.parametrize("options", [["--spin-glass"], ["--source", "a", "--target", "c"]])
def test_seeds_choose_among_equal_ground_states(options, folder):
    (folder / "tied.txt").write_text("a b 1\nb c 1\nc d 1\nd a 1\n")
    first, *others = (document("solve", "tied.txt", *options, "--seed", n) for n in range(4))
    assert {found["energy"] for found in others} == {first["energy"]}
    assert any(found != first for found in others)
