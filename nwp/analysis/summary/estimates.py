"""The tables of a summary: the estimates of kappa, and the few other results that matter most."""

import math
from collections.abc import Iterator

from nwp.analysis.presentation import Table
from nwp.analysis.result_layout import Record
from nwp.analysis.scaling.wall_scan import has_free_ends
from nwp.analysis.sle.records import Judgement, KappaRecord, Verdict
from nwp.analysis.sle.registry import TESTS
from nwp.analysis.wording import estimate, with_error
from nwp.curves.geometries import BULK


def with_both_errors(value: float, statistical: float, systematic: float) -> str:
    """Write a value with its total error. A systematic error that is NaN is left out."""
    return with_error(value, math.hypot(statistical, systematic if systematic > 0 else 0))


def kappa_of(judgement: Judgement, test: str) -> KappaRecord | None:
    return next((found for found in judgement["estimates"] if found["test"] == test), None)


def dimension_with_error(found: KappaRecord) -> str:
    """Write the d_f = 1 + kappa/8 of an estimate of kappa, with its total error."""
    return with_both_errors(
        1 + found["kappa"] / 8, found["kappa_error"] / 8, found["allowance"] / 8
    )


def kappa_table(verdicts: list[Verdict]) -> Table:
    """Tabulate the estimates of kappa, with a column for each verdict and one for its bulk."""
    columns: dict[str, Judgement] = {}
    for verdict in verdicts:
        columns[str(verdict["shape"])] = verdict
        if verdict["shape"] != BULK:
            columns[f"{verdict['shape']}, bulk"] = verdict["in_bulk"]
    columns = {name: judgement for name, judgement in columns.items() if judgement["estimates"]}
    rows = []
    for name, test in TESTS.items():
        if any(found := [kappa_of(judgement, name) for judgement in columns.values()]):
            cells = [
                with_both_errors(k["kappa"], k["kappa_error"], k["allowance"]) if k else "-"
                for k in found
            ]
            rows.append([test.title, *cells])
    return Table("Estimates of kappa", ["", *columns], rows)


def of_the_model(title: str, records: dict[str, list[Record]], rho: float | None) -> Table:
    """Tabulate the exponents of the model itself, from the samples that are nearest to `rho`."""
    return Table(title, ["", "value", "from"], list(_other_rows(records, rho)))


def _other_rows(records: dict[str, list[Record]], rho: float | None) -> Iterator[list[str]]:
    def nearest(analysis: str, name: str) -> list[Record]:
        """Return the rows that have an estimate at the nearest rho that has any."""
        known = [row for row in records.get(analysis, []) if math.isfinite(row[name])]
        rhos = sorted({row["rho"] for row in known if "rho" in row})
        if not rhos:
            return known
        chosen = rhos[len(rhos) // 2] if rho is None else min(rhos, key=lambda r: abs(r - rho))
        return [row for row in known if row["rho"] == chosen]

    for scan in nearest("critical_point", "beta"):
        yield ["order-parameter exponent beta", estimate(scan, "beta"), "the longest loop"]
    # The loops' exponents mean little away from rho_c, which a failed scan has not found.
    has_scan_failed = "critical_point" in records and rho is None
    for name, meaning in (("d_f", "fractal dimension d_f"), ("tau", "length exponent tau")):
        if not has_scan_failed and (loops := nearest("loop_statistics", name)):
            row = max(loops, key=lambda row: (row["L_used"], row["length_max"]))
            value = with_both_errors(row[name], row[f"{name}_error"], row[f"{name}_systematic"])
            yield [f"the loops' {meaning}", value, _source(row)]
    # The cost of a wall's fixed end hides theta, and in a scan theta is not that of the glass.
    if "critical_point" not in records:
        for row in nearest("stiffness", "theta"):
            if has_free_ends(row.get("shape")):
                yield ["stiffness exponent theta", estimate(row, "theta"), _source(row)]
    if diluted := nearest("disconnected", "samples"):
        row = max(diluted, key=lambda row: row["L"])
        counts = f"{row['disconnected']:,} of {row['disconnected'] + row['samples']:,}"
        yield ["samples that have no path", counts, _source(row)]


def _source(row: Record) -> str:
    labels = [str(row["shape"])] if "shape" in row else []
    return ", ".join(labels + ([f"rho = {row['rho']:g}"] if "rho" in row else []))
