"""Every file that nwp writes appears whole or not at all."""

import ast
import os
import resource
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from nwp import NwpError
from nwp.cli.analyze import write_report
from nwp.curves.points import write_curves
from nwp.files import atomic_write, require_local, write_file
from nwp.report import figure_folder
from tests.helpers import BIN, REPOSITORY, command, contents

LIMIT = 4096


def limit_file_size():
    resource.setrlimit(resource.RLIMIT_FSIZE, (LIMIT, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))


@contextmanager
def small_files_only():
    """Make a write fail part of the way through, as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    limit_file_size()
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: write_report(path, "x" * 2 * LIMIT),
        lambda path: write_curves(path, [np.arange(LIMIT) * 1j]),
    ],
)
@pytest.mark.parametrize("existed", [False, True])
def test_a_failed_write_changes_nothing_and_names_its_cause(folder, write, existed):
    if existed:
        Path("out").write_text("earlier")
    before = contents(folder)
    with pytest.raises(NwpError, match=r"to out: File too large.*ulimit -f"), small_files_only():
        write(Path("out"))
    assert contents(folder) == before
    write(Path("out"))
    assert Path("out").stat().st_size > LIMIT


def test_figures_stay_as_they_were_and_the_retry_works(folder):
    figure_folder.replace(folder, {"a.pdf": b"1", "b.pdf": b"2", "c.pdf": b"3"})
    new = {"a.pdf": b"4", "b.pdf": b"5" * (LIMIT + 1)}
    with pytest.raises(NwpError, match=r"b\.pdf: File too large"), small_files_only():
        figure_folder.replace(folder, new)
    assert [file.read_bytes() for file in sorted(folder.glob("*.pdf"))] == [b"1", b"2", b"3"]
    figure_folder.replace(folder, new)
    assert sorted(os.listdir()) == [figure_folder.LIST, *new]
    assert {name: (folder / name).read_bytes() for name in new} == new


def test_a_picture_stays_as_it_was(folder):
    words = ["show", "--L", 8, "--rho", 0.4, "--out", "p.PNG"]
    command(*words)
    before = contents(folder)
    assert before[folder / "p.PNG"].startswith(b"\x89PNG")
    assert "p.PNG: File too large" in command(*words, status=1, preexec_fn=limit_file_size).stderr
    assert contents(folder) == before


def test_results_that_cannot_be_printed(folder):
    (folder / "results").write_bytes(bytes(LIMIT))
    with (folder / "results").open("a") as results:
        done = subprocess.run(
            [BIN / "nwp", "--version"],
            stdout=results,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=limit_file_size,
        )
    assert done.returncode == 1
    assert done.stderr.startswith("Error: Cannot write to standard output: File too large.")
    assert done.stderr.count("\n") == 1


def test_an_interrupt_leaves_nothing(folder):
    with pytest.raises(KeyboardInterrupt), atomic_write(Path("out")):
        raise KeyboardInterrupt
    assert not os.listdir()


def test_links_permissions_pipes_and_long_names_work_as_with_open(folder):
    real = Path("r" * 255)
    real.touch(0o600)
    Path("link").symlink_to(real)
    write_file(Path("link"), b"new")
    assert Path("link").is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (b"new", 0o600)
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        write_file(Path("pipe"), b"through")
        assert reader.read() == b"through"


def test_a_url_is_told_from_a_name_with_colons():
    for url in ("s3://bucket/a.html", "file:///a/b.csv", "simplecache::s3://bucket/a"):
        with pytest.raises(NwpError, match=f"^{url} is a URL"):
            require_local(Path(url))
    for name in ("a::b.zarr", "12:30/a.html", "run:1/a", "/data/s3:/a"):
        assert require_local(Path(name)) == Path(name)


def writes_in_place(source):
    """Return the lines on which the source writes a file without the helper."""

    def is_write(call):
        name = getattr(call.func, "attr", getattr(call.func, "id", ""))
        modes = {word.value for word in call.args if isinstance(word, ast.Constant)}
        opens_to_write = name == "open" and modes & {"w", "wb", "a", "ab", "x", "xb"}
        return opens_to_write or name in ("write_text", "write_bytes", "copyfile")

    return [
        n.lineno for n in ast.walk(ast.parse(source)) if isinstance(n, ast.Call) and is_write(n)
    ]


def test_the_commands_write_only_through_the_helper():
    assert writes_in_place("p.write_text('a')\np.open('rb')\nopen(p, 'w')") == [1, 3]
    for package in ("cli", "report", "readers", "curves", "analysis"):
        for file in (REPOSITORY / "nwp" / package).rglob("*.py"):
            assert not writes_in_place(file.read_text(encoding="utf-8")), file
