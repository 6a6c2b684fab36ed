"""What the forks of `tests.preloaded` start with. Nothing here may start a thread."""

import gc
import importlib
import pkgutil
import sys

import dask  # noqa: F401
import numpy as np  # noqa: F401

import nwp
from nwp.campaign import task

PATH = sys.path[1:]  # The first is the working directory, which a script does not search.
LIBRARIES = [
    *("dask.__main__", "dask.array", "distributed.cli.dask_scheduler"),
    *("distributed.cli.dask_worker", "jinja2", "matplotlib.backends.backend_agg"),
    *("matplotlib.backends.backend_svg", "matplotlib.pyplot", "networkx", "scipy.interpolate"),
    *("scipy.optimize", "scipy.sparse.csgraph", "tests.slow.victims"),
]

for name in LIBRARIES + [module.name for module in pkgutil.walk_packages(nwp.__path__, "nwp.")]:
    if name != "nwp.__main__":
        importlib.import_module(name)
nwp.analysis.analyze(nwp.simulate(8, 0.4, 60, workers=1))  # It tabulates the theory, once.
nwp.replay(L=4, rho=0.5)
task.versions()
gc.freeze()  # Otherwise the garbage collector would make each fork copy all this memory.
