"""Every analysis that a Dataset supports, and the verdict."""

from dataclasses import dataclass
from typing import Any

import xarray as xr

from nwp.analysis.critical import critical_point, is_scanned
from nwp.analysis.dimension import fractal_dimension
from nwp.analysis.driving import Progress, driving_function
from nwp.analysis.ends import end_point
from nwp.analysis.evidence import verdict_at
from nwp.analysis.grids import trimmed
from nwp.analysis.passage import left_passage
from nwp.analysis.reference import merit
from nwp.analysis.results import entries, record
from nwp.analysis.source import Cell, Source
from nwp.analysis.verdict import TESTS, decide
from nwp.analysis.winding import winding_angle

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
    ds: xr.Dataset | Source,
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
    paths = trimmed(Source(source.ds, source.with_paths()))
    chosen = _references(paths)
    if chosen:
        references = paths.only(lambda cell: chosen.get(cell.rho) is cell)
        results = {
            "fractal_dimension": fractal_dimension(paths, L_min=L_min),
            "left_passage": left_passage(paths),
            "winding_angle": winding_angle(paths, L_min=L_min),
            "end_point": end_point(paths),
            "driving_function": driving_function(
                references, max_paths=max_paths, progress=progress
            ),
        }
        rectangles = references.only(lambda c: c.shape == "rectangle" and not c.shortfall())
        if rectangles.cells:
            largest = max(cell.L for cell in rectangles.cells)
            radii = sorted({max(1, int(fraction * largest)) for fraction in RADII})
            results["left_passage_by_radius"] = left_passage(trimmed(rectangles), radius=radii)
    if is_scanned(source):
        results["critical_point"] = critical_point(source, L_min=L_min)
    verdict = [verdict_at(paths, results, cell, L_min) for cell in chosen.values()]
    if not verdict:
        nothing = (
            "rectangles or discs, since tori have no paths"
            if source.cells
            else "samples, of which there are none yet"
        )
        verdict = [{"rho": None} | decide({}, [nothing], "")]
    keys = ("seed", "distribution", "sigma", "control", "kappa", "stretch", "geometry")
    attrs = source.ds.attrs
    return Analysis(results, verdict, {key: attrs[key] for key in keys if key in attrs})


def _references(paths: Source) -> dict[Any, Cell]:
    """The best ensemble of each rho, in the order of rho."""
    ranked = sorted(paths.cells, key=lambda c: (c.rho, merit(c.shape, c.L, c.L_x, c.count)))
    return {cell.rho: cell for cell in ranked}
