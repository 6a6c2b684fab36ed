"""Printing: results go to standard output, and messages and progress to standard error.

File names and other text from the user are printed as they are. They are never interpreted as
rich's markup or as the terminal's control codes.
"""

import json
import math
import os
import re
import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn
from rich.table import Table

from nwp.errors import NwpError
from nwp.files import write_failure

BAR_WIDTH = 24
QUICK_SECONDS = 2.0  # `late_meter` shows nothing of work that takes less than this.
COMPILING = "Compiling the solver, which takes up to a minute. Later runs skip this."
_CONTROL_CHARACTERS = re.compile(
    "[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]"
)


def plain(text: str) -> str:
    """Replace control characters, which a terminal would act on, by their escape sequences."""
    return _CONTROL_CHARACTERS.sub(lambda found: ascii(found[0])[1:-1], text)


def one_line(name: object) -> str:
    """Escape the line breaks in a name from the user, which could pass for a line of results."""
    return re.sub("[\n\u2028\u2029]", lambda found: ascii(found[0])[1:-1], str(name))


@contextmanager
def _writing_results() -> Iterator[None]:
    """Name standard output in the error if it cannot be written, as when its disk is full."""
    try:
        yield
    except BrokenPipeError:
        raise  # The reader has seen enough, as `head` does, and Typer ends the command quietly.
    except OSError as error:
        # Python would try to write the rest of the buffer on exit, and report the error again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise NwpError(write_failure("standard output", error)) from None


def say(message: str) -> None:
    """Print a message on standard error."""
    print(plain(message), file=sys.stderr, flush=True)


def show(text: str = "") -> None:
    """Print a line of results on standard output."""
    with _writing_results():
        print(plain(text), flush=True)


def show_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table whose first column is aligned to the left, and the others to the right."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for number, title in enumerate(header):
        table.add_column(title, justify="right" if number else "left")
    for row in rows:
        table.add_row(*map(plain, row))
    # The width is fixed, because on a narrow terminal rich would cut numbers short.
    with _writing_results():
        Console(markup=False, highlight=False, emoji=False, width=200).print(table)


def show_json(document: object) -> None:
    """Print a document as standard JSON, in which NaN and infinity become null."""
    standard = json.loads(json.dumps(document), parse_constant=lambda name: None)
    show(json.dumps(standard, indent=2))


def duration(seconds: float) -> str:
    """Format a time in a convenient unit, such as "45 s" or "2.5 h"."""
    for unit, size in (("days", 86400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.1f} {unit}"
    return f"{seconds:.0f} s"


def size(count: float) -> str:
    """Format a number of bytes in a convenient unit, such as "1.5 GiB"."""
    for unit, scale in (("GiB", 2**30), ("MiB", 2**20)):
        if count >= scale:
            return f"{count / scale:.1f} {unit}"
    return f"{math.ceil(count / 2**10)} KiB"


class Meter:
    """Shows progress as an occasional line of text, which suits a log file.

    `what` names the things that are counted. The first line comes after `delay` seconds, and the
    pauses between lines then grow from 5 s to 5 minutes.
    """

    def __init__(self, what: str, delay: float) -> None:
        self._what = what
        self._began = time.monotonic()
        self._next_update = self._began + delay

    def say(self, message: str) -> None:
        say(message)

    def progress(
        self, done: int, total: int, seconds_left: float | None = None, remark: str = ""
    ) -> None:
        left = "" if seconds_left is None else f", about {duration(max(seconds_left, 0))} left"
        self._show(
            done, total, f"{done:,} of {total:,} {self._what}{left}" + f"; {remark}" * bool(remark)
        )

    def _show(self, done: int, total: int, line: str) -> None:
        now = time.monotonic()
        if now >= self._next_update:
            self._next_update = now + min(max(5, (now - self._began) / 5), 300)
            say(line)


class _TerminalMeter(Meter):
    """Shows progress as a bar in an interactive terminal."""

    def __init__(self, what: str, bar: Progress) -> None:
        super().__init__(what, 0)
        self._bar, self._task = bar, bar.add_task("", total=None, visible=False)

    def _show(self, done: int, total: int, line: str) -> None:
        self._bar.update(self._task, completed=done, total=total, description=line, visible=True)


class _NotebookMeter(Meter):
    """Shows progress in a notebook by overwriting one line of text, which needs no widgets."""

    _width = 0  # The length of the progress line on the screen, or 0 if there is none.

    def say(self, message: str) -> None:
        self.close()
        say(message)

    def _show(self, done: int, total: int, line: str) -> None:
        if time.monotonic() >= self._next_update or done == total:
            self._next_update = time.monotonic() + 1
            line = f"{'█' * (BAR_WIDTH * done // total):░<{BAR_WIDTH}} {line}"
            print(f"\r{line:{self._width or 1}}", end="", file=sys.stderr, flush=True)
            self._width = len(line)

    def close(self) -> None:
        """End the progress line, so that the next output starts on a new line."""
        if self._width:
            say("")
            self._width = 0


@contextmanager
def meter(what: str, delay: float = 2.0) -> Iterator[Meter]:
    """Yield the kind of `Meter` that suits standard error: a notebook, a terminal or a log."""
    if "ipykernel" in sys.modules:
        with closing(_NotebookMeter(what, 0)) as line:
            yield line
    elif sys.stderr.isatty():
        columns = (BarColumn(BAR_WIDTH), TextColumn("{task.description}", markup=False))
        console = Console(stderr=True, soft_wrap=True, highlight=False)
        with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
            yield _TerminalMeter(what, bar)
    else:
        yield Meter(what, delay)


@contextmanager
def late_meter(what: str, *, shown: bool = True) -> Iterator[Callable[[int, int], None]]:
    """Yield a function `progress(done, total)` for work that is often quick.

    It prints nothing until the work has proved to be long, and nothing at all unless a person is
    watching, in a terminal or a notebook.
    """
    is_watched = shown and ("ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty()))
    began, display = time.monotonic(), None
    # The time left is estimated from the first call on, which leaves out any compilation.
    first_call: tuple[float, int] | None = None

    def progress(done: int, total: int) -> None:
        nonlocal display, first_call
        now = time.monotonic()
        since, done_then = first_call = first_call or (now, done)
        if display is None and is_watched and now > began + QUICK_SECONDS and done < total:
            display = stack.enter_context(meter(what))
        if display is not None:
            is_known = done_then < done < total
            left = (now - since) * (total - done) / (done - done_then) if is_known else None
            display.progress(done, total, left)

    with ExitStack() as stack:
        yield progress
