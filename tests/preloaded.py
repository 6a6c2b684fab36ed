"""Run an installed script in a fork of a process that has the imports and the solver at hand.

That saves three seconds on each of some hundreds of commands and Dask processes. A fork is a real
process, with its own signals, files and exit status. It differs from a fresh one in what happens
during the imports, so tests of that start a fresh one.
"""

import multiprocessing
import os
import runpy
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import psutil

context = multiprocessing.get_context("forkserver")
context.set_forkserver_preload(["tests.warm"])


class Fork(psutil.Process):
    """As `psutil.Popen`, in a process group of its own. `outputs` are the paths of its two logs."""

    def __init__(self, words, outputs, env=None, cwd="."):
        arguments = (words, outputs, dict(env or os.environ), cwd)
        waiting, ready = context.Pipe()
        self._child = context.Process(target=_run_in_child, args=(ready, *arguments))
        with waiting:
            with ready:
                self._child.start()
            super().__init__(self._child.pid)
            waiting.send("The child may go on, now that psutil has seen it.")
            waiting.recv()

    def poll(self):
        return self._child.exitcode

    def wait(self, timeout=None):
        self._child.join(timeout)
        if self.poll() is None:
            raise psutil.TimeoutExpired(timeout, self.pid)
        return self.poll()


def run(words, timeout):
    """As `subprocess.run`, with the output captured as text."""
    with tempfile.TemporaryDirectory() as folder:
        outputs = [Path(folder, name) for name in ("out", "err")]
        process = Fork(words, outputs)
        try:
            status = process.wait(timeout)
        finally:
            with suppress(psutil.NoSuchProcess):
                process.kill()
        return subprocess.CompletedProcess(words, status, *(file.read_text() for file in outputs))


def _run_in_child(parent, words, outputs, environment, cwd):
    from tests import warm

    os.setpgid(0, 0)
    for descriptor, output in enumerate(outputs, 1):
        os.dup2(os.open(output, os.O_WRONLY | os.O_CREAT | os.O_APPEND), descriptor)
    with parent:
        parent.send(parent.recv())
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    warm.np.random.seed()
    warm.dask.config.refresh()
    added = [folder for folder in environment.get("PYTHONPATH", "").split(os.pathsep) if folder]
    sys.argv, sys.path[:] = words, [os.path.dirname(words[0]), *added, *warm.PATH]
    if added and (customisation := Path(added[0], "sitecustomize.py")).exists():
        warm.task.versions.cache_clear()
        exec(customisation.read_text(), {})
    runpy.run_path(words[0], run_name="__main__")
