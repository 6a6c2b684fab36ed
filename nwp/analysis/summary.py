"""Every analysis that a Dataset supports, and the verdict."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from nwp.analysis import criticality
from nwp.analysis.allowance import allowance
from nwp.analysis.critical import critical_point, is_scanned
from nwp.analysis.dimension import fractal_dimension
from nwp.analysis.driving import Progress, driving_function
from nwp.analysis.ends import end_point
from nwp.analysis.passage import left_passage
from nwp.analysis.results import entries, record
from nwp.analysis.source import Cell, Source
from nwp.analysis.verdict import TESTS, Kappa, decide
from nwp.analysis.winding import winding_angle

# What a verdict needs: samples of each size, and for ground states sizes and the largest of them.
LEAST_SAMPLES, LEAST_SIZES, LEAST_L = 100, 3, 32
AMPLE = 1000  # samples: a smaller lattice with this many is preferred to a larger one without
RADII = (1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4)  # as fractions of L


@dataclass(frozen=True)
class Analysis:
    """`results` holds each analysis's Dataset by name; `verdict` has a record for each rho."""

    results: dict[str, xr.Dataset]
    verdict: list[dict[str, Any]]
    attrs: dict[str, Any]

    def to_dict(self) -> dict[str, Any]:
        """Return what `nwp analyze --json` prints."""
        lists = {name: [record(e) for e in entries(r)] for name, r in self.results.items()}
        return {**self.attrs, **{name: [] for name in TESTS}, **lists, "verdict": self.verdict}


def analyze(
    ds: xr.Dataset,
    *,
    L_min: float | None = None,
    max_paths: int | None = 10_000,
    progress: Progress | None = None,
) -> Analysis:
    """Run the five tests of SLE, and the critical point if there is a scan, and judge them.

    Fits over sizes leave out those below `L_min`. The two costly analyses visit one ensemble for
    each rho, the one that gives the verdict its kappa*: `driving_function`, on its first
    `max_paths` paths, and `left_passage_by_radius`.
    """
    source = Source.of(ds)
    results: dict[str, xr.Dataset] = {}
    chosen = {rho: _reference(cells) for rho, cells in _by_rho(source).items()}
    if chosen:
        references = source.only(lambda cell: chosen.get(cell.rho) is cell)
        results = {
            "fractal_dimension": fractal_dimension(source, L_min=L_min),
            "left_passage": left_passage(source),
            "winding_angle": winding_angle(source, L_min=L_min),
            "end_point": end_point(source),
            "driving_function": driving_function(
                references, max_paths=max_paths, progress=progress
            ),
        }
        rectangles = references.only(lambda c: c.shape == "rectangle" and not c.shortfall())
        if rectangles.cells:
            largest = max(cell.L for cell in rectangles.cells)
            radii = sorted({max(1, int(fraction * largest)) for fraction in RADII})
            results["left_passage_by_radius"] = left_passage(rectangles, radius=radii)
    if is_scanned(source):
        results["critical_point"] = critical_point(source, L_min=L_min)
    verdict = [_verdict(source, results, cell) for cell in chosen.values()]
    if not verdict:
        nothing = (
            "rectangles or discs, since tori have no paths"
            if source.cells
            else "samples, of which there are none yet"
        )
        verdict = [{"rho": None} | decide({}, [nothing], "")]
    keys = ("seed", "distribution", "sigma", "control", "kappa", "stretch", "geometry")
    return Analysis(results, verdict, {key: ds.attrs[key] for key in keys if key in ds.attrs})


def _by_rho(source: Source) -> dict[Any, list[Cell]]:
    groups: dict[Any, list[Cell]] = {}
    for cell in sorted(source.with_paths(), key=lambda cell: cell.rho or 0):
        groups.setdefault(cell.rho, []).append(cell)
    return groups


def _reference(cells: list[Cell]) -> Cell:
    """The largest rectangle that has enough samples; failing that, the largest disc."""

    def merit(cell: Cell) -> tuple[Any, ...]:
        wide = cell.L_x is None or cell.L_x >= 4 * cell.L  # a narrower rectangle lowers kappa*
        kind = (cell.count >= LEAST_SAMPLES, cell.shape != "disc", wide)
        return (*kind, cell.L >= LEAST_L, min(cell.count, AMPLE), cell.L, cell.has_width())

    return max(cells, key=merit)


def _at(result: xr.Dataset, cell: Cell, *, series: bool = False) -> xr.Dataset:
    dims = ("rho", "shape") if series else cell.index
    return result.isel({dim: i for dim, i in cell.index.items() if dim in dims})


def _verdict(source: Source, results: dict[str, xr.Dataset], cell: Cell) -> dict[str, Any]:
    # Rectangles give d_f if they can; else the shape that has the most sizes.
    shapes = {c.shape: c for c in source.with_paths() if c.rho == cell.rho}
    dimensions = {
        name: _at(results["fractal_dimension"], c, series=True) for name, c in shapes.items()
    }
    shape = max(
        shapes, key=lambda s: (min(dimensions[s]["sizes_used"].item(), LEAST_SIZES), s != "disc")
    )
    dimension = dimensions[shape]
    sizes = dimension["L"].values[dimension["length"].notnull().values].tolist()
    series = [c for c in source.cells if (c.rho, c.shape) == (cell.rho, shape) and c.L in sizes]
    parts = {
        name: _at(results[name], cell) for name in ("left_passage", "end_point", "driving_function")
    }
    parts["fractal_dimension"] = dimension
    parts["winding_angle"] = _at(results["winding_angle"], shapes[shape], series=True)

    lacks = {name: _lack(parts[name]) for name in TESTS}
    if cell.is_lattice:
        ample = [c.L for c in series if c.has_width() and c.count >= LEAST_SAMPLES]
        if len(ample) < LEAST_SIZES or max(ample) < LEAST_L:
            lacks["fractal_dimension"] = lacks["winding_angle"] = (
                f"needs {LEAST_SIZES} sizes at the default L_x with {LEAST_SAMPLES} samples each, "
                f"up to L = {LEAST_L} or more; has {ample or 'none'}"
            )
    over_sizes = f"{shape}, L = {', '.join(f'{size:g}' for size in sizes)}"
    found = {name: _kappa(name, parts[name], cell, over_sizes) for name in TESTS if not lacks[name]}
    missing = [f"{TESTS[name]} {lacks[name]}" for name in list(TESTS)[:2] if lacks[name]]
    off = ""
    if cell.is_lattice:
        ends = parts["end_point"] if cell.has_width() and not lacks["end_point"] else None
        off = criticality.shown_by_paths(dimension, ends)
        if cell.rho is not None:
            scan = results.get("critical_point")
            off = criticality.far_from_rho_c(cell.rho, cell.L, source.ds.attrs, scan) or off
    # Ground states are judged only once both of the article's estimates can be made.
    verdict = decide(found, missing, off, wait=cell.is_lattice)
    return {"rho": cell.rho} | verdict | {"not_run": {n: why for n, why in lacks.items() if why}}


def _lack(part: xr.Dataset) -> str:
    if np.isnan(part["kappa"].item()):
        return part["note"].item() or "has no samples"
    samples = part["samples"].item()
    return f"needs {LEAST_SAMPLES} samples, has {samples}" if samples < LEAST_SAMPLES else ""


def _kappa(name: str, part: xr.Dataset, cell: Cell, over_sizes: str) -> Kappa:
    kappa = part["kappa"].item()
    method = part["method"].item() if name == "fractal_dimension" else name
    steps = cell.L / (1 if cell.is_lattice else cell.data["step"].item())
    data = over_sizes if method in ("sizes", "winding_angle") else f"{cell.shape}, L = {cell.L:g}"
    return Kappa(
        name,
        kappa,
        part["kappa_error"].item(),
        allowance(method, kappa, steps, half_plane=cell.shape == "half-plane"),
        part["kappa_jackknife"].values,
        f"{data}; {part['samples'].item():,} samples"
        + ", by yardsticks" * (method == "yardsticks"),
    )
