"""Lay out an analysis as tables of text, for the terminal and the page alike."""

import math
from typing import NamedTuple

from nwp.analysis.presentation import CHI2_COLUMN, TableColumn, TableLayout
from nwp.analysis.presentation import Table as Table
from nwp.analysis.result_layout import Record
from nwp.analysis.sle.records import CheckRecord, Judgement, KappaRecord, Verdict, has_own_verdict
from nwp.analysis.sle.registry import TESTS
from nwp.analysis.summary.estimates import dimension_with_error, kappa_of
from nwp.curves.geometries import BULK
from nwp.report.wording import estimate, label, number, with_error

EXCUSED = "A value above its tolerance holds if noise or the part that fades with size explains it."
_STIFFNESS = TableLayout(
    "Stiffness",
    {
        "theta": TableColumn("theta"),
        **CHI2_COLUMN,
        "drift without the smallest": TableColumn("theta_drift"),
    },
    main="theta",
)


def results(document: Record) -> dict[str, Table]:
    """Return the table of each test of SLE and of the stiffness, from `Analysis.to_dict()`."""
    layouts = {name: test.table for name, test in TESTS.items()} | {"stiffness": _STIFFNESS}
    return {
        name: _table(layout, document[name])
        for name, layout in layouts.items()
        if document.get(name)
    }


def _table(layout: TableLayout, records: list[Record]) -> Table:
    known = [record for record in records if math.isfinite(record[layout.main])]
    rows = [[label(r), *(_cell(r, column) for column in layout.columns.values())] for r in known]
    remarks: dict[str, list[str]] = {}
    for record, text in [(r, layout.remark(r)) for r in known] + [(r, r["note"]) for r in records]:
        if text:
            remarks.setdefault(text, []).append(label(record))
    notes = [f"{', '.join(dict.fromkeys(labels))}: {text}" for text, labels in remarks.items()]
    return Table(layout.title, ["", *layout.columns], rows, notes)


def _cell(record: Record, column: TableColumn) -> str:
    if not column.format:
        return estimate(record, column.variable)
    variables = [name for name in (column.variable, column.up_to) if name]
    return " to ".join(number(record[name], column.format) for name in variables)


def verdict_dimensions(verdicts: list[Verdict]) -> Table:
    """Return the fractal dimension that each verdict uses, with the data that it comes from."""
    rows = [
        [f"{verdict['shape']}{_at_rho(verdict)}", dimension_with_error(found), found["data"]]
        for verdict in verdicts
        if (found := kappa_of(verdict, "fractal_dimension"))
    ]
    return Table("The fractal dimension in the verdict", ["", "d_f, total error", "from"], rows)


def critical_point(document: Record) -> list[Table]:
    """Return the table of the critical point, if the analysis has a scan."""
    return [_critical(record) for record in document.get("critical_point", [])]


def _critical(record: Record) -> Table:
    rows = []
    if record["converged"]:
        cells = [estimate(record, "rho_c"), estimate(record, "nu"), number(record["quality"])]
        rows.append([f"collapse of {record['samples']:,} samples", *cells])
    for i, L in enumerate(record["L"][1:], 1):
        crossing = {key: record[key][i] for key in ("crossing", "crossing_error")}
        rows.append(
            [
                f"crossing of L = {record['L'][i - 1]} and {L}",
                estimate(crossing, "crossing"),
                "",
                "",
            ]
        )
    return Table(
        "Critical point",
        ["", "rho_c", "nu", "quality"],
        rows,
        [record["note"]] if record["note"] else [],
    )


class Answer(NamedTuple):
    """The answer for one hypothesis, with its heading and the tables that it rests on."""

    heading: str
    judgement: Judgement
    estimates: Table
    checks: Table


def answers(verdict: Verdict) -> list[Answer]:
    """Return a verdict's main answer, and then those in the bulk and with force points."""
    where, forced, in_bulk = about(verdict), verdict["with_force"], verdict["in_bulk"]
    main = _answer(f"Verdict{where}", where, verdict)
    main.estimates.notes.extend(
        f"Not used: {TESTS[t].title} ({why})" for t, why in verdict["not_run"].items()
    )
    if verdict["shape"] in (None, BULK):
        return [main]
    fitted = ", ".join(
        f"{n} = {estimate(forced, key)}" for n, key in (("kappa", "kappa"), ("f", "force"))
    )
    return [
        main,
        _answer(
            "In the bulk"
            + (f" (kappa = {estimate(in_bulk, 'kappa')})" if in_bulk["estimates"] else ""),
            f"{where}, in the bulk",
            in_bulk,
        ),
        _answer(
            "With force points" + ("" if math.isnan(forced["kappa"]) else f" ({fitted})"),
            f"{where}, with force points",
            forced,
        ),
    ]


def _answer(heading: str, where: str, judgement: Judgement) -> Answer:
    rows = [_estimate_row(found, judgement) for found in judgement["estimates"]]
    notes = [f"The verdict rests on: {found['data']}" for found in judgement["estimates"][-1:]]
    header = ["test", "kappa", "systematic", "agrees with"]
    checks = [_check_row(check) for check in judgement["laws"]]
    return Answer(
        f"{heading}: {judgement['result']}",
        judgement,
        Table(f"Estimates of kappa{where}", header, rows, notes),
        Table(
            f"Consistency checks{where}",
            ["0 for SLE", "value", "systematic", "tolerance", ""],
            checks,
            [EXCUSED] if any(map(_is_excused, judgement["laws"])) else [],
        ),
    )


def _is_excused(check: CheckRecord) -> bool:
    return check["status"] == "holds" and abs(check["value"]) > check["tolerance"]


def _estimate_row(found: KappaRecord, verdict: Judgement) -> list[str]:
    pairs = [p["tests"] for p in verdict["pairs"] if p["agree"] and found["test"] in p["tests"]]
    others = [TESTS[test].title for pair in pairs for test in pair if test != found["test"]]
    if others and len(others) == len(verdict["estimates"]) - 1:
        others = ["all"]
    value = with_error(found["kappa"], found["kappa_error"])
    name = TESTS[found["test"]].title + (f", by {found['method']}" if found["method"] else "")
    # An estimate that agrees with no other may yet be too rough to contradict any.
    is_refuted = any(
        p["status"] == "fails" and found["test"] in p["tests"] for p in verdict["pairs"]
    )
    agreement = ", ".join(others) or ("none" if is_refuted else "unclear")
    return [name, value, number(found["allowance"]), agreement]


def _check_row(check: CheckRecord) -> list[str]:
    value = with_error(check["value"], check["value_error"])
    numbers = [number(check["allowance"], ".3f"), number(check["tolerance"], ".2g")]
    return [check["description"].removeprefix("the "), value, *numbers, check["status"]]


def about(verdict: Verdict) -> str:
    """Return the words that tell a verdict from the others, such as " at rho = 0.34"."""
    shape = f" for the shape {verdict['shape']}" if has_own_verdict(verdict) else ""
    return shape + _at_rho(verdict)


def _at_rho(verdict: Verdict) -> str:
    return "" if verdict["rho"] is None else f" at rho = {verdict['rho']:g}"
