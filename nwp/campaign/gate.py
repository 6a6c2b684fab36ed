"""The first thing that a job does on a worker, which on a user's cluster may have any software.

This file is sent as text, because the worker may lack nwp, and the bytecode of another version of
Python could crash it. The scheduler thus needs no nwp either.
"""

import pickle
import platform

import distributed


def run_if_fit(python: str, version: str, job: bytes) -> tuple[str, object]:
    """Return the worker's address, with the job's outcome or the reason why it cannot work here."""
    address, here = distributed.get_worker().address, platform.python_version()
    if here.split(".")[:2] != python.split(".")[:2]:
        return address, f"it has Python {here}, and this run has Python {python}"
    try:
        from nwp import __version__ as installed

        if installed != version:
            return address, f"it has nwp {installed}, and this run has nwp {version}"
        unpacked = pickle.loads(job)
    except ImportError as error:
        return address, f"nwp {version} or a library is not installed there ({error})"
    except Exception as error:  # A broken installation or a user's function can raise anything.
        return address, str(error)
    return address, unpacked.compute()
