"""Stopping a run: cleanly at the first signal or at a deadline, and at once at a second Ctrl-C."""

import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from types import FrameType


class Stopper:
    """Tells a run when to stop: calling it returns true after a signal, or once `seconds` are up.

    `signal` is the number of the first signal, or 0. A command gives a `resume_hint`, and a further
    SIGINT then kills the local workers, prints the hint and ends the process. Without one, as in a
    script or a notebook, it raises `KeyboardInterrupt`.
    """

    def __init__(self, seconds: float | None, resume_hint: str = "") -> None:
        self.signal = 0
        self.resume_hint = resume_hint
        self._deadline = time.monotonic() + (float("inf") if seconds is None else seconds)

    def __call__(self) -> bool:
        return bool(self.signal) or time.monotonic() > self._deadline

    @contextmanager
    def listening(self, *numbers: int) -> Iterator[None]:
        """Handle these signals in the block. Python delivers them only to the main thread."""
        is_main = threading.current_thread() is threading.main_thread()
        before = {number: signal.signal(number, self._handle) for number in numbers if is_main}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, signal.default_int_handler if handler is None else handler)

    def _handle(self, number: int, _: FrameType | None) -> None:
        if not self.signal:
            self.signal = number
            _write("\nStopping: storing finished samples. Ctrl-C again stops at once.\n")
        elif not self.resume_hint:
            raise KeyboardInterrupt
        elif number == signal.SIGINT:
            import psutil

            for child in psutil.Process().children(recursive=True):
                with suppress(psutil.Error):
                    child.kill()
            cursor = "\x1b[?25h" * os.isatty(2)  # The progress bar has hidden the cursor.
            _write(f"{cursor}\nStopped at once. {self.resume_hint}\n")
            os._exit(128 + number)


def _write(text: str) -> None:
    """Write straight to standard error, since a signal may arrive in the middle of a `print`."""
    with suppress(OSError):
        os.write(2, os.fsencode(text))
