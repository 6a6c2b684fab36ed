"""Lay out an analysis as tables of text, for the terminal and the page alike."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import xarray as xr

from nwp.analysis.analyze import Analysis
from nwp.analysis.results import Record, record
from nwp.analysis.sle.evidence import IN_BULK
from nwp.analysis.sle.markov_property import MEASURES
from nwp.analysis.sle.rule import Judgement
from nwp.analysis.sle.verdict import Verdict, has_own_verdict, kappa_of
from nwp.analysis.statistics.estimate import Estimate
from nwp.curves.geometries import BULK
from nwp.model.domains import DOMAINS
from nwp.model.lattices import DEFAULT_LATTICE, lattice_of
from nwp.model.settings import DEFAULTS
from nwp.report.field_summary import exponents_table, findings_on_fields, levels_table
from nwp.report.wording import Table, beside_extrapolation, label, records, shown, units_of
from nwp.words import phrase, span

_KAPPA, _CHI2 = {"kappa": "{kappa}"}, {"chi2/dof": "{reduced_chi2:.2f}"}
_SAMPLES, _P_VALUE = {"samples": "{samples:,}"}, {"p": "{p_value:.2g}"}
_STAR = {"R": "{R:.4g}", "kappa*": "{kappa}"}
# For each result: its table's title, the variable that a row must have, and the columns' templates.
LAYOUTS = {
    "fractal_dimension": (
        "Fractal dimension",
        "kappa",
        {"d_f": "{d_f}", **_CHI2, **_KAPPA, "d_f local": "{d_f_local}"},
    ),
    "left_passage": (
        "Left passage",
        "kappa",
        _SAMPLES
        | _STAR
        | {"error as published": "{kappa_overlap_error:.3f}", "for this shape": "{kappa_domain}"},
    ),
    "left_passage_by_radius": ("Left passage by radius, with statistical errors", "kappa", _STAR),
    "winding_angle": ("Winding angle", "kappa", _KAPPA | _CHI2),
    "end_point": ("End point", "kappa", _KAPPA | _CHI2 | _P_VALUE),
    "driving_function": (
        "Driving function",
        "kappa",
        {"times": "{t_min:.2g} to {t_max:.2g}", **_KAPPA},
    ),
    "boundary_force": (
        "Fit with force points, and the increments that it leaves",
        "kappa",
        _KAPPA | {name: f"{{{name}}}" for name in ("force", "kurtosis", "correlation")},
    ),
    "bulk": (
        "In the bulk: kappa as measured, and as extrapolated to large scales",
        "kappa",
        {"measured on": "{scales}", "kappa": "{kappa_both}"}
        | {"from d_f": "{kappa_dimension_both}", "from winding": "{kappa_winding_both}"},
    ),
    "conformal_invariance": (
        "Conformal invariance of left passage",
        "p_value",
        {"domains": "{domains}", "largest difference": "{difference}", **_CHI2, **_P_VALUE}
        | {"least detectable stretch": "{visible_stretch:.2f}"},
    ),
    "markov_property": (
        "Markov property: the fresh continuation over the true one",
        "p_value",
        _SAMPLES | {name: f"{{{name}_ratio}}" for name in MEASURES} | _P_VALUE,
    ),
    "stiffness": (
        "Stiffness",
        "theta",
        {"theta": "{theta}", **_CHI2, "drift without the smallest": "{theta_drift}"},
    ),
    "critical_point": (
        "Longest loop",
        "beta",
        {"beta": "{beta}", "d_f": "{d_f}", "chi2/dof": "{longest_loop_reduced_chi2:.2f}"},
    ),
    "loop_statistics": (
        "Loops",
        "L_used",
        {"L": "{L_used:g}", "lengths": "{length_min:.0f} to {length_max:.0f}", "d_f": "{d_f}"}
        | {"tau": "{tau}", "1 + d/d_f": "{tau_from_d_f}"},
    ),
    "disconnected": (
        "Disconnected samples",
        "samples",
        {"with a path": "{samples:,}", "disconnected": "{disconnected:,}"},
    ),
}


def result_tables(analysis: Analysis) -> Iterator[tuple[str, Table]]:
    """Yield the tables of all results, each with the name of the analysis that it belongs to."""
    scan = analysis.results.get("critical_point")
    if "contours" in analysis.results:
        title = phrase("table.contours", units=units_of(analysis.attrs))
        first, *others = findings_on_fields(analysis)
        notes = [*first.remarks, *(f"{each.headline}. {each.explanation}" for each in others)]
        yield "contours", exponents_table(analysis)._replace(title=title, notes=notes)
        levels = levels_table(analysis)
        notes = [phrase("table.levels")] * bool(levels.rows)
        yield (
            "contours",
            levels._replace(title=f"{levels.title} by {levels.title.lower()}", notes=notes),
        )
    dimensions = [
        [f"{v['shape']}{_at_rho(v)}", str(Estimate.of(found) / 8 + 1), found["data"]]
        for v in analysis.verdict
        if (found := kappa_of(v, "fractal_dimension")) and "contours" not in analysis.results
    ]
    header = ["", "d_f", "from"]
    yield "fractal_dimension", Table("The fractal dimension in the verdict", header, dimensions)
    if scan is not None:
        yield "critical_point", _critical_point(scan)
    if (own := analysis.results.get("observables")) is not None:
        names = own.attrs["names"]
        cells = [
            [label(r), f"{r['samples']:,}", *(str(Estimate.of(r, n)) for n in names)]
            for r in records(own)
        ]
        yield "observables", Table("Means of your observables", ["", "samples", *names], cells)
    for name, (title, main, columns) in LAYOUTS.items():
        rows, notes = records(analysis.results.get(name)), []
        if name == "loop_statistics" and len(near := most_critical(rows, scan)) < len(rows):
            rows, notes = near, [phrase("table.nearest_rho")]
        elif name == "disconnected" and rows:
            notes = [phrase("table.disconnected")]
        cells, remarks = [], dict[str, dict[str, None]]()
        for row in rows:
            if is_known := math.isfinite(row[main]):
                row |= _measured_and_extrapolated(row) if name == "bulk" else {}
                filled = (cell.format(**shown(row)) for cell in columns.values())
                cells.append([label(row), *(cell.replace("nan", "-") for cell in filled)])
            for text in [*(_remarks(name, row) if is_known else ()), row["note"]]:
                if text and name != "critical_point":  # The table of rho_c has its note.
                    remarks.setdefault(text, {})[label(row)] = None
        notes = [f"{', '.join(labels)}: {text}" for text, labels in remarks.items()] + notes
        yield name, Table(title, ["", *columns], cells, notes)


def _measured_and_extrapolated(row: Record) -> Record:
    return {"scales": span(row["scale_measured"], row["scale_max"])} | {
        f"{name}_both": ", ".join(beside_extrapolation(row, name)) for name in IN_BULK.values()
    }


def _remarks(name: str, row: Record) -> Iterator[str]:
    if row.get("method") == "sizes":
        sizes = [f"{L:g}" for L, mean in zip(row["L"], row["length"], strict=True) if mean > 0]
        yield phrase("table.sizes", sizes=", ".join(sizes))
    elif row.get("method") in ("yardsticks", "increments"):
        yield phrase(f"table.{row['method']}")
    if name == "end_point" and row.get("shape") in DOMAINS:
        yield phrase("table.periodic_ends")
    elif name in ("left_passage", "end_point") and row.get("kappa_systematic", 0) > 0:
        yield phrase("table.judged")


def most_critical(series: list[Record], scan: xr.Dataset | None) -> list[Record]:
    """Keep, for each shape, the loops of the largest size whose rho is nearest to rho_c.

    Without a converged `scan` there is no rho_c, and all are kept.
    """
    if scan is None or not scan["converged"]:
        return series
    known = [row for row in series if math.isfinite(row["d_f"])]
    known.sort(key=lambda row: (row["L_used"], -abs(row["rho"] - scan["rho_c"].item())))
    return list({row.get("shape"): row for row in known}.values()) or series


def _critical_point(scan: xr.Dataset) -> Table:
    row, rows = shown(record(scan)), []
    if row["converged"]:
        cells = ("collapse of {samples:,} samples", "{rho_c}", "{nu}", "{quality:.2f}")
        rows.append([cell.format(**row) for cell in cells])
    for smaller, L in pairwise(row["L"]):
        crossing = Estimate.of(scan.sel(L=L), "crossing")
        rows.append([f"crossing of L = {smaller} and {L}", str(crossing), "", ""])
    return Table(
        "Critical point", ["", "rho_c", "nu", "quality"], rows, [*filter(None, [row["note"]])]
    )


class Answer(NamedTuple):
    """The answer for one hypothesis, with its heading and the tables that it rests on."""

    heading: str
    judgement: Judgement
    estimates: Table
    checks: Table


def answers(verdict: Verdict) -> list[Answer]:
    """Return a verdict's main answer, and then those in the bulk and with force points."""
    where, reasons = about(verdict), verdict["not_run"].items()
    not_used = [phrase("table.not_used", test=phrase(f"test.{t}"), why=why) for t, why in reasons]
    found = [_answer(f"Verdict{where}", where, verdict, not_used)]
    if verdict["shape"] not in (None, BULK):
        for name, fit, judgement in (
            ("in the bulk", " (kappa = {kappa})", verdict["in_bulk"]),
            ("with force points", " (kappa = {kappa}, f = {force})", verdict["with_force"]),
        ):
            fit = fit.format(**shown(dict(judgement))) if math.isfinite(judgement["kappa"]) else ""
            found.append(_answer(name.capitalize() + fit, f"{where}, {name}", judgement, []))
    return found


def _answer(heading: str, where: str, judgement: Judgement, not_used: list[str]) -> Answer:
    rows = [_estimate_row(found, judgement) for found in judgement["estimates"]]
    notes = [phrase("table.rests_on", **found) for found in judgement["estimates"][-1:]]
    header = ["test", "kappa", "systematic part", "agrees with"]
    estimates = Table(f"Estimates of kappa{where}", header, rows, notes + not_used)
    laws, cells = judgement["laws"], ("{value}", "{allowance:.3f}", "{tolerance:.2g}", "{status}")
    rows = [
        [law["description"].removeprefix("the "), *(cell.format(**shown(law)) for cell in cells)]
        for law in laws
    ]
    is_excused = any(
        law["status"] == "holds" and abs(law["value"]) > law["tolerance"] for law in laws
    )
    header = ["0 for SLE", "value", "systematic part", "tolerance", ""]
    checks = Table(
        f"Consistency checks{where}", header, rows, [phrase("table.excused")] * is_excused
    )
    return Answer(f"{heading}: {judgement['result']}", judgement, estimates, checks)


def _estimate_row(found: Record, judgement: Judgement) -> list[str]:
    pairs = [pair for pair in judgement["pairs"] if found["test"] in pair["tests"]]
    agreeing = [test for pair in pairs if pair["agree"] for test in pair["tests"]]
    others = [phrase(f"test.{test}") for test in agreeing if test != found["test"]]
    # An estimate that agrees with no other may yet be too rough to contradict any.
    alone = "none" if any(pair["status"] == "fails" for pair in pairs) else "unclear"
    agreement = "all" if others and len(others) == len(pairs) else ", ".join(others) or alone
    name = phrase(f"test.{found['test']}") + (f", by {found['method']}" if found["method"] else "")
    return [name, str(Estimate.of(found)), f"{found['allowance']:.3f}", agreement]


def about(verdict: Verdict) -> str:
    """Return the words that tell a verdict from the others, such as " at rho = 0.34"."""
    shape = f" for the shape {verdict['shape']}" if has_own_verdict(verdict) else ""
    return shape + _at_rho(verdict)


def _at_rho(verdict: Verdict) -> str:
    return "" if verdict["rho"] is None else f" at rho = {verdict['rho']:g}"


class Published(NamedTuple):
    """A number as its source prints it, and where ours is: in which result, under which labels."""

    title: str
    analysis: str
    name: str
    labels: Record
    printed: str

    @property
    def estimate(self) -> Estimate:
        value, digits = self.printed.removesuffix(")").split("(")
        return Estimate(float(value), int(digits) * 10 ** -len(value.partition(".")[2]))


_FIT = {"shape": "rectangle", "rho": 0.3413, "method": "sizes"}
_RECTANGLE = {"shape": "rectangle", "rho": 0.3413, "L": 256, "L_x": 1025}
_DISC = {"shape": "disc", "rho": 0.3413, "L": 256}
# These are from Norrenbrock, Melchert and Hartmann (arXiv:1205.1412).
PUBLISHED = (
    Published("rho_c", "critical_point", "rho_c", {}, "0.3413(9)"),
    Published("d_f, fit", "fractal_dimension", "d_f", _FIT, "1.283(2)"),
    Published("d_f, local exponents", "fractal_dimension", "d_f_local", _FIT, "1.27(9)"),
    Published("kappa from d_f", "fractal_dimension", "kappa", _FIT, "2.26(2)"),
    Published("kappa*, rectangle of L = 256", "left_passage", "kappa", _RECTANGLE, "3.337(77)"),
    Published("kappa*, disc of radius 128", "left_passage", "kappa", _DISC, "3.34(14)"),
)
PLUS_MINUS_J = (Published("p_c", "critical_point", "rho_c", {}, "0.1031(1)"),)
# The title, the numbers and the note of a comparison, by the experiment, distribution and sigma.
_COMPARISONS = {
    (DEFAULTS["experiment"], "gaussian", 0.5): ("Beside the article", PUBLISHED, "article"),
    ("spin-glass", "bimodal", None): ("Beside the published value", PLUS_MINUS_J, "plus_minus_j"),
}


def comparison(document: Record) -> Table | None:
    """Tabulate the estimates that were made with a publication's parameters, or return None."""
    given = DEFAULTS | {"sigma": None} | document
    model = given["experiment"], given["distribution"], given["sigma"]
    is_plain_square = lattice_of(given) == DEFAULT_LATTICE and not given["dilution"]
    if not is_plain_square or model not in _COMPARISONS:
        return None
    (title, numbers, note), rows = _COMPARISONS[model], []
    for theirs in numbers:
        for row in document.get(theirs.analysis, []):
            ours = Estimate.of(row, theirs.name)
            if theirs.labels.items() <= row.items() and ours.is_known:
                apart = abs(ours.value - theirs.estimate.value) / (ours - theirs.estimate).error
                rows.append(
                    [theirs.title, str(ours), theirs.printed, f"{apart:.1f}", f"{row['samples']:,}"]
                )
    header = ["quantity", "here", "published", "errors apart", "samples here"]
    return Table(title, header, rows, [phrase(f"table.{note}")]) if rows else None
