"""Curves of known kappa, on which the estimators are calibrated."""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise, product

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from nwp import checks
from nwp.arrays import Points
from nwp.checks import require_memory
from nwp.curves.dataset import from_curves
from nwp.curves.geometries import SIZE_RATIO
from nwp.curves.in_shapes import in_shapes
from nwp.curves.sle import least_force, sle
from nwp.curves.walks import loop_erased_walk, percolation_hull, reflected_loop_erased_walk
from nwp.errors import InputError
from nwp.model.ensemble import DEFAULT_LATTICE, ensemble_combinations
from nwp.model.grid import Grid, with_model_number

KAPPA = {"lerw": 2.0, "reflected-lerw": 2.0, "percolation": 6.0, "sle": None, "tree": math.nan}
FORCE = {"reflected-lerw": -1.0}
WALKS = {
    "lerw": loop_erased_walk,
    "reflected-lerw": reflected_loop_erased_walk,
    "percolation": percolation_hull,
}
# Up to these sizes the curves stay within `MAX_POINTS`; above kappa = 6, up to half the size.
MAX_SIZE = {"lerw": 1024, "reflected-lerw": 1024, "percolation": 128, "sle": 256, "tree": 1024}
MAX_FORCE = 8.0
BATCH = 32


def control(
    name: str,
    *,
    L: int | Sequence[int] = (16, 32, 64),
    samples: int = 2000,
    kappa: float | None = None,
    force: float | None = None,
    seed: int = 0,
    stretch: float = 1.0,
    shape: str | None = None,
    aspect: float | None = None,
    markov: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> xr.Dataset:
    """Generate curves across strips of height L, as a Dataset like that of `nwp.from_curves`.

    Parameters
    ----------
    name
        Which curves:

        - "lerw": the loop-erased random walk, SLE(2).
        - "reflected-lerw": the same, but reflected at the bottom, SLE(2; -1, -1).
        - "percolation": the hull of site percolation on the triangular lattice, SLE(6).
        - "sle": SLE(kappa; force, force), from the Loewner equation.
        - "tree": the path on a minimum spanning tree, in the shape "wired". It is no known SLE, and
          shows how well a test tells SLE from a near miss.
    L
        The heights, from 8 up in a strip: rows of the lattice, or for "sle" about as many steps.
    samples
        The number of curves of each height.
    kappa
        For "sle" only, which needs it: above 0 and below 8.
    force
        For "sle" only: the weight of the two force points beside the start, 0 by default. The
        bottom repels the curve if it is positive, and attracts it if negative. It lies between
        max(kappa / 4 - 2, -1.5) and 8.
    seed
        The same seed gives the same curves, on any number of cores.
    stretch
        Multiplies x. Any value but 1 makes curves that are not SLE.
    shape
        For the two walks: "disc" or "box", in place of the strip. They then run between the
        model's own fixed ends, and the Dataset is like that of `nwp.simulate`, without rho.
        "lerw" and "tree" also run between the sides of the shape "wired".
    aspect
        L_x / L, as in `nwp.simulate`. Without a shape, it implies "wired".
    markov
        With a shape, add a fresh continuation to each walk, as the experiment "markov" does.
        "lerw" has the domain Markov property, and "reflected-lerw" lacks it.
    progress
        Called as `progress(done, total)` while the curves are drawn.

    Returns
    -------
    xarray.Dataset
        The variables of `nwp.from_curves`, and the attributes `control`, `kappa`, `force`,
        `stretch`, `seed` and `geometry`. The coordinate `L` is the distance between the
        boundaries, which lie half a step beyond a row that the curves run along.

    Examples
    --------
    >>> ds = nwp.control("reflected-lerw", L=(8, 16), samples=50)
    >>> ds.attrs["kappa"], ds.attrs["force"]
    (2.0, -1.0)
    >>> ds["L"].values.tolist()
    [8.5, 16.5]
    """
    name = checks.choice("control", name, list(KAPPA))
    if (kappa is None) == (name == "sle"):
        raise InputError("The control 'sle' needs a kappa; the others have their own.")
    true_kappa = KAPPA[name] or checks.number("kappa", kappa, 0.01, 7.99)
    if force is None:
        force = FORCE.get(name, 0.0)
    elif name == "sle":
        least = least_force(true_kappa)
        force = checks.number(f"With kappa = {true_kappa:g}, force", force, least, MAX_FORCE)
    else:
        raise InputError("Only the control 'sle' takes a force; the others have their own.")
    largest = MAX_SIZE[name] // (2 if true_kappa > 6 else 1)
    smallest = 2 if shape else 8
    sizes = sorted({checks.integer("L", size, smallest, largest) for size in np.ravel(L).tolist()})
    if any(large < SIZE_RATIO * small for small, large in pairwise(sizes)):
        raise InputError(f"Sizes must differ by a factor of at least {SIZE_RATIO}.")
    samples, seed = checks.integer("samples", samples, 1, 10**6), checks.checked_seed(seed)
    stretch = checks.number("stretch", stretch, 0.01, 100)
    d_f = 1 + np.nan_to_num(true_kappa, nan=2) / 8
    require_memory(round((40 if shape else 400) * samples * sum(size**d_f for size in sizes)))
    attrs = {"control": name, "kappa": true_kappa, "force": force, "stretch": stretch, "seed": seed}
    if shape is not None or aspect is not None or markov or name == "tree":
        ensembles = ensemble_combinations(
            shape or "wired", sizes, None, 0, DEFAULT_LATTICE, aspect=aspect
        )
        grid = Grid(dict.fromkeys(ensembles, samples))
        is_wired = all(ensemble.domain.has_wired_sides for ensemble in grid.samples)
        allowed = ("lerw", "tree" if is_wired else "reflected-lerw")
        if stretch != 1 or name not in allowed or (markov and is_wired):
            raise InputError(
                "A disc or a box takes 'lerw' or 'reflected-lerw', and the option markov needs "
                "one. The shape 'wired' takes 'lerw' or 'tree'. No shape takes a stretch."
            )
        ds = in_shapes(grid, name, markov=markov, seed=seed)
        return with_model_number(ds.assign_attrs(attrs))
    generate = WALKS.get(name) or partial(sle, kappa=true_kappa, force=force)

    def draw_batch(job: tuple[int, int]) -> list[Points]:
        size, first = job
        numbers = range(first, min(first + BATCH, samples))
        drawn = (generate(np.random.default_rng([seed, size, n]), size) for n in numbers)
        return [stretch * z.real + 1j * z.imag for z in drawn]

    curves: list[Points] = []
    with ThreadPoolExecutor(CPU_COUNT) as pool:
        for part in pool.map(draw_batch, product(sizes, range(0, samples, BATCH))):
            curves += part
            if progress:
                progress(len(curves), samples * len(sizes))
    return with_model_number(from_curves(curves, geometry="strip").assign_attrs(attrs))
