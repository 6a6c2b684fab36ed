"""The summary of an analysis, for a reader who knows some physics and not this package.

One `Summary` feeds the terminal, the printed `Analysis`, a notebook and the top of the report. It
fits on a screen of 40 lines, because only its first finding explains its terms.
"""

import math
import textwrap
from collections.abc import Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import xarray as xr
from markupsafe import Markup

from nwp.analysis.analyze import VERDICT_TESTS, Analysis
from nwp.analysis.ensemble_data import MIN_SAMPLES_FOR_VERDICT
from nwp.analysis.results import Record, record
from nwp.analysis.samples import merit
from nwp.analysis.scaling.walls import has_free_ends, only_phase
from nwp.analysis.sle.evidence import IN_BULK
from nwp.analysis.sle.rule import KAPPA_TOLERANCE, Judgement, describe
from nwp.analysis.sle.verdict import Verdict, has_own_verdict, kappa_of
from nwp.analysis.statistics.decision import SIGNIFICANT_ERRORS
from nwp.analysis.statistics.estimate import Estimate
from nwp.curves.geometries import BULK
from nwp.model.domains import DOMAINS
from nwp.model.variables import GRID
from nwp.report.advice import at_largest_size, has_too_few_samples, next_steps, sizes_of
from nwp.report.field_summary import findings_on_fields
from nwp.report.wording import (
    Finding,
    Table,
    beside_extrapolation,
    html,
    origin,
    records,
    shown,
    units_of,
)
from nwp.terminal import one_line, plain
from nwp.words import phrase, span

WIDTH = 79
MAX_LISTED = 4  # More sizes, or more values of rho, are given as a range.
SIGNIFICANT_P_VALUE = 0.003  # the chance of a deviation of three standard errors
# With these causes, the answer in the bulk or with force points adds nothing to the main one.
UNINFORMATIVE = ("off_critical", "assumption")


class Summary(NamedTuple):
    """The findings, then the estimates, then what to do next. The weightiest of each is first."""

    heading: str
    findings: list[Finding]
    table: Table
    steps: list[str]

    def text(self) -> str:
        # A heading may hold any number of long file names, with any characters in them.
        lines = _wrapped(plain(one_line(self.heading)), "", "  ", max_lines=2)
        for headline, explanation, remarks, _, tables in self.findings:
            lines += ["", *_wrapped(headline), *_wrapped(explanation)]
            lines += [*(line for table in tables for line in _aligned(table)), *_bullets(remarks)]
        if self.table.rows:
            lines += ["", *_aligned(self.table)]
        return "\n".join([*lines, "", "What to do next", *_bullets(self.steps)])

    def html(self) -> Markup:
        return html("summary.html", summary=self)


def _wrapped(
    text: str, first: str = "", later: str = "", max_lines: int | None = None
) -> list[str]:
    """Break text into lines, but never inside an equation such as "L = 64"."""
    no_break = "\N{NO-BREAK SPACE}"
    lines = textwrap.wrap(
        text.replace(" = ", f"{no_break}={no_break}"),
        WIDTH,
        initial_indent=first,
        subsequent_indent=later,
        break_on_hyphens=False,
        max_lines=max_lines,
    )
    return [line.replace(no_break, " ") for line in lines]


def _aligned(table: Table) -> list[str]:
    title, header, rows, notes = table
    cells = [[title, *header[1:]], *([f"  {row[0]}", *row[1:]] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
    return lines + [line for note in notes for line in _wrapped(note)]


def _bullets(texts: Sequence[str]) -> list[str]:
    return [line for text in texts for line in _wrapped(text, "- ", "  ")]


def summarize(
    analysis: Analysis, first_steps: Sequence[str] = (), closing: str | None = "summary.closing"
) -> Summary:
    """Summarize an analysis. A scan, the stiffness or the contours come first, then the verdicts.

    `first_steps` is advice that only a command can give, and `closing` the key of the last step.
    """
    results, attrs, leading = analysis.results, analysis.attrs, leading_verdicts(analysis)
    scan, rho = results.get("critical_point"), leading[0]["rho"]
    others = [verdict for verdict in analysis.verdict if verdict["rho"] != rho]
    findings = _stiffness(results, rho) if scan is None else [_scan(scan, attrs)]
    has_stiffness = scan is None and bool(findings)
    if "contours" in results:
        findings = findings_on_fields(analysis)
    for verdict in leading:
        finding = _verdict(verdict, analysis, verdict is leading[0], explain=not findings)
        remarks = _other_hypotheses(verdict, results, explain=not (findings or others))
        findings.append(finding._replace(remarks=remarks))
    findings += [_at_other_rho(others)] if others else []
    findings += _markov_property(_row_of(leading[0], results.get("markov_property")))
    findings += _observables(
        results.get("observables"), rho if scan is None else scan["rho_c"].item()
    )
    table = _kappas_in_bulk(analysis) if leading[0]["shape"] == BULK else _kappas(leading)
    if not table.rows and (scan is None or scan["converged"]):  # Loops mean little off rho_c.
        table = _exponents(results, rho if scan is None else scan["rho_c"].item())
    steps = [*first_steps, *next_steps(leading, bool(others), scan, attrs, has_stiffness)]
    if analysis.surrogate is not None and leading[0]["cause"] == "agree":
        steps = [*first_steps, phrase("advice.sharper", larger=phrase("advice.larger_bulk"))]
    return Summary(
        origin(attrs), findings, table, steps + [phrase(key) for key in [closing] if key]
    )


def leading_verdicts(analysis: Analysis) -> list[Verdict]:
    """Return the verdicts at the rho that is most likely to be critical.

    That rho is the nearest to a scan's rho_c. Without a scan it is the one with the best data among
    those that are not seen to be off the critical point, and of several such the middle one. The
    results themselves play no part.
    """
    scan, all_verdicts = analysis.results.get("critical_point"), analysis.verdict
    rho_c = scan["rho_c"].item() if scan is not None and scan["converged"] else None
    rhos = [verdict["rho"] or 0 for verdict in all_verdicts]

    def rank(verdict: Verdict) -> tuple[object, ...]:
        rho = verdict["rho"] or 0
        return (
            not verdict["off_critical"],
            0 if rho_c is None else -abs(rho - rho_c),
            merit(verdict["shape"], verdict["L"] or 0, None, verdict["samples"]),
            _constancy_of_kappa(verdict),
            -abs(rho - rhos[len(rhos) // 2]),
        )

    rho = max(all_verdicts, key=rank)["rho"]
    return [verdict for verdict in all_verdicts if verdict["rho"] == rho]


def _constancy_of_kappa(verdict: Verdict) -> float:
    """Return a number that is larger if kappa changes less with the size, beyond chance."""
    for law in verdict["laws"]:
        if law["name"] == "running_with_size":
            return -max(abs(law["value"]) - SIGNIFICANT_ERRORS * law["value_error"], 0)
    return -math.inf


def _row_of(verdict: Verdict, result: xr.Dataset | None) -> Record:
    """Return the row of the judged ensemble or of its series of sizes, or else {}."""
    labels: Record = {dim: verdict.get(dim) for dim in GRID}
    for row in records(result):
        if all(label in np.array(row.get(dim, label)) for dim, label in labels.items()):
            return row
    return {}


def _nearest(result: xr.Dataset | None, name: str, rho: float | None) -> list[Record]:
    """Return the rows that have an estimate, at the nearest rho that has any."""
    known = [row for row in records(result) if math.isfinite(row[name])]
    if not (rhos := sorted({row["rho"] for row in known if "rho" in row})):
        return known
    chosen = rhos[len(rhos) // 2] if rho is None else min(rhos, key=lambda r: abs(r - rho))
    return [row for row in known if row["rho"] == chosen]


def _source(row: Record) -> str:
    labels = [str(row["shape"])] if "shape" in row else []
    return ", ".join(labels + ([f"rho = {row['rho']:g}"] if "rho" in row else []))


def _verdict(verdict: Verdict, analysis: Analysis, is_main: bool, explain: bool) -> Finding:
    if verdict["shape"] is None:
        return Finding(phrase(f"verdict.{verdict['cause']}"))
    noun, result = phrase(f"kind.{analysis.attrs['kind']}"), verdict["result"]
    headline = f"Verdict{'' if is_main else ' for the shape ' + str(verdict['shape'])}: "
    headline += phrase(f"verdict.{result}", noun=noun)
    if is_main and verdict["rho"] is not None:
        headline += f", at rho = {verdict['rho']:g}"
    if verdict["tolerance"] != KAPPA_TOLERANCE:
        headline += f", with a tolerance of {100 * verdict['tolerance']:g}%"
    if "contours" in analysis.results:  # The contours have said what the data are.
        key = "field.too_small" if verdict["cause"] == "missing" and verdict["needs"] else ""
        return Finding(headline, _conclusion(verdict, key), result=result)
    sentences = [_data(verdict, noun)]
    if missing := _row_of(verdict, analysis.results.get("disconnected")).get("disconnected"):
        sentences.append(phrase("verdict.disconnected", count=missing))
    if explain:
        sentences += [phrase("verdict.one_kappa")] * (len(verdict["estimates"]) > 1)
        sentences += _comparison(verdict, analysis.results) if verdict["shape"] != BULK else []
    elif "critical_point" in analysis.results and is_main:
        used = Estimate.of(kappa_of(verdict, "fractal_dimension"))
        sentences += [phrase("verdict.d_f", d_f=used / 8 + 1)] * used.is_known
    if verdict["cause"] == "missing" and has_too_few_samples(verdict):
        sentences.append(phrase("verdict.too_few", needed=MIN_SAMPLES_FOR_VERDICT, noun=noun))
    else:
        sentences.append(_conclusion(verdict))
    return Finding(headline, " ".join(sentences), result=result)


def _data(verdict: Verdict, noun: str) -> str:
    """Say which curves were judged."""
    count, shape = verdict["samples"], verdict["shape"]
    facts: Record = {"curves": f"{count:,} {noun.removesuffix('s') if count == 1 else noun}"}
    place = (
        "wired" if has_own_verdict(verdict) else "in_shape" if shape in DOMAINS else "in_geometry"
    )
    return phrase(f"verdict.{'bulk' if shape == BULK else place}", **verdict, **facts)


def _comparison(verdict: Verdict, results: Mapping[str, xr.Dataset]) -> list[str]:
    """Put kappa from the fractal dimension beside kappa* from left passage, as the article does.

    Where left passage gives no value, the driving function takes its place.
    """
    parts = []
    used = Estimate.of(kappa_of(verdict, "fractal_dimension"))
    rough = Estimate.of(_row_of(verdict, results.get("fractal_dimension")))
    if (kappa := used if used.is_known else rough).is_known:
        key = "verdict.dimension" if used.is_known else "verdict.rough_dimension"
        parts.append(phrase(key, d_f=kappa / 8 + 1, kappa=kappa))
    if (star := Estimate.of(_row_of(verdict, results.get("left_passage")))).is_known:
        parts.append(phrase("verdict.passage", kappa=star))
        used = Estimate.of(kappa_of(verdict, "left_passage"))
        if used.is_known and str(used) != str(star):
            parts[-1] += phrase("verdict.for_this_shape", kappa=used)
    elif driving := kappa_of(verdict, "driving_function"):
        parts.append(phrase("verdict.driving", kappa=Estimate.of(driving)))
    return [f"Here {', and '.join(parts)}."] if parts else []


def _conclusion(judgement: Judgement, key: str = "") -> str:
    """Say what decided the result."""
    worst = " ".join(describe(each, judgement) for each in judgement["worst"][:1])
    counts = {"estimates": len(judgement["estimates"]), "checks": len(judgement["laws"])}
    return phrase(
        key or f"verdict.{judgement['cause']}", worst=worst, reason=judgement["reason"], **counts
    )


def _other_hypotheses(
    verdict: Verdict, results: Mapping[str, xr.Dataset], explain: bool
) -> list[str]:
    """Give the answers in the bulk and with force points, where they have something to add."""
    if verdict["shape"] == BULK:
        return []
    remarks = []
    for name, judgement in (("in_bulk", verdict["in_bulk"]), ("with_force", verdict["with_force"])):
        if math.isfinite(judgement["kappa"]) and judgement["cause"] not in UNINFORMATIVE:
            key = f"verdict.{name}" if explain else f"verdict.{name}_briefly"
            in_bulk = shown(_row_of(verdict, results.get("bulk")))
            how = "verdict.extrapolated" if in_bulk["kappa_is_extrapolated"] else "verdict.measured"
            remarks.append(phrase(key, values=phrase(how, **in_bulk), **shown(dict(judgement))))
            if explain and judgement["cause"] not in ("agree", "missing"):
                # The word "undecided" already says what would follow the doubtful test.
                key = "verdict.fails" if judgement["cause"] == "doubtful" else ""
                remarks[-1] += " " + _conclusion(judgement, key)
            elif explain and (name, verdict["cause"], judgement["cause"]) == (
                "in_bulk",
                "fails",
                "agree",
            ):
                remarks[-1] += " " + phrase("verdict.boundary")
    return remarks if explain or not remarks else [" ".join(remarks)]


def _at_other_rho(verdicts: list[Verdict]) -> Finding:
    """List the verdicts at the other values of rho, in a length that does not grow with them."""

    def outcome(verdict: Verdict) -> tuple[bool, str]:
        result = "off the critical point" if verdict["off_critical"] else verdict["result"]
        return has_own_verdict(verdict), result

    parts = []
    for (is_apart, result), alike in groupby(sorted(verdicts, key=outcome), outcome):
        group = list(alike)
        rhos = [f"{verdict['rho']:g}" for verdict in group]
        listed = ", ".join(rhos)
        if len(rhos) > MAX_LISTED:
            listed = f"{len(rhos)} values from {rhos[0]} to {rhos[-1]}"
        shape = f" for the shape {group[0]['shape']}" if is_apart else ""
        parts.append(f"{result}{shape} at {listed}")
    text = "; ".join(parts)
    return Finding(phrase("summary.other_rho"), f"{text[0].upper()}{text[1:]}.")


def _markov_property(row: Record) -> list[Finding]:
    if not math.isfinite(row.get("p_value", math.nan)):
        return []
    key = "summary.markov_fails" if row["p_value"] < SIGNIFICANT_P_VALUE else "summary.markov_holds"
    returns = phrase("summary.markov_returns", **shown(row)) * math.isfinite(row["returns_ratio"])
    return [Finding(phrase(key, **row), phrase("summary.markov", returns=returns, **shown(row)))]


def _observables(result: xr.Dataset | None, rho: float | None) -> list[Finding]:
    """Give the means in the largest ensemble, of those at the nearest rho. `--details` has all."""
    if result is None:
        return []
    rho = (
        rho
        if rho is not None and math.isfinite(rho)
        else float(result["rho"].median())
        if "rho" in result
        else 0
    )
    row = max(records(result), key=lambda row: (row["L"], -abs(row.get("rho", 0) - rho)))
    means = ", ".join(f"{name} = {Estimate.of(row, name)}" for name in result.attrs["names"])
    headline = phrase(
        "summary.observables", source=f"{_source(row)}, L = {row['L']:g}", samples=row["samples"]
    )
    return [Finding(headline, means)]


def _stiffness(results: Mapping[str, xr.Dataset], rho: float | None) -> list[Finding]:
    """Give theta for walls with free ends, since the cost of a fixed end hides it."""
    return [
        Finding(
            phrase("summary.stiffness", **shown(row)),
            phrase("summary.stiffness_meaning", source=_source(row), **row),
        )
        for row in _nearest(results.get("stiffness"), "theta", rho)
        if has_free_ends(row.get("shape"))
    ]


def _scan(scan: xr.Dataset, attrs: Record) -> Finding:
    """Describe the result of `critical_point`. `attrs` say what the samples are of."""
    row, kind = shown(record(scan)) | scan.attrs, scan.attrs["kind"]
    sizes, rho = [f"{L:g}" for L in sizes_of(scan)], scan["rho"].values
    row["extent"] = phrase("scan.no_size", **row)
    if sizes:
        listed = ", ".join(sizes) if len(sizes) <= MAX_LISTED + 1 else f"{sizes[0]} to {sizes[-1]}"
        row["extent"] = phrase(
            "scan.extent", sizes=listed, count=len(rho), low=rho[0], high=rho[-1]
        )
    if not row["converged"]:
        return Finding(phrase("scan.none"), f"{phrase('scan.meaning', **row)} {_why_none(scan)}")
    is_plus_minus_j = kind == "wall" and attrs.get("distribution") == "bimodal"
    keys = [kind, *["plus_minus_j"] * is_plus_minus_j, "fit"]
    keys += ["total_errors" if math.isfinite(row["rho_c_systematic"]) else "errors"]
    row["crossing"] = Estimate.of(scan.isel(L=-1), "crossing")
    keys += ["crossing"] * row["crossing"].is_known
    explanation = " ".join(phrase(f"scan.{key}", **row) for key in keys)
    remarks = [phrase("scan.care", **row)] if row["cause"] else []
    return Finding(phrase("scan.found", **row), explanation, remarks)


def _why_none(scan: xr.Dataset) -> str:
    if scan.attrs["kind"] == "wall" and (phase := only_phase(scan)):
        return phrase("scan.phase", phase=phase)
    why = phrase(f"scan.{scan['cause'].item()}", note=scan["note"].item())
    if not (largest := at_largest_size(scan)).size:
        return why
    return f"{phrase('scan.range', low=largest.min().item(), high=largest.max().item())} {why}"


def _kappas(verdicts: list[Verdict]) -> Table:
    """Tabulate the estimates of kappa, with a column for each verdict and one for its bulk."""
    columns: dict[str, Judgement] = {}
    for verdict in verdicts:
        columns[str(verdict["shape"])] = verdict
        columns[f"{verdict['shape']}, bulk"] = verdict["in_bulk"]
    columns = {name: judgement for name, judgement in columns.items() if judgement["estimates"]}
    rows = [
        [phrase(f"test.{test}"), *(str(Estimate.of(each)) for each in found)]
        for test in VERDICT_TESTS
        if any(found := [kappa_of(judgement, test) for judgement in columns.values()])
    ]
    return Table("Estimates of kappa", ["", *columns], rows, [phrase("summary.notation")])


def _kappas_in_bulk(analysis: Analysis) -> Table:
    """Put each measured kappa beside its extrapolation, and then do so for a surrogate."""
    found = [records(a.results["bulk"])[0] for a in (analysis, analysis.surrogate) if a]
    rows = [
        [
            phrase(f"test.{test}"),
            *(cell for row in found for cell in beside_extrapolation(row, name)),
        ]
        for test, name in IN_BULK.items()
        if analysis.verdict[0]["estimates"]
    ]
    scales = span(found[0]["scale_measured"], found[0]["scale_max"])
    note = phrase("summary.measured", scales=scales, units=units_of(analysis.attrs))
    if not all(found[0][f"{name}_is_extrapolated"] for name in IN_BULK.values()):
        note += " " + phrase("summary.no_extrapolation")
    header = ["", "measured", "extrapolated", "surrogate", "extrapolated"][: 1 + 2 * len(found)]
    return Table("Estimates of kappa", header, rows, [note, phrase("summary.notation")])


def _exponents(results: Mapping[str, xr.Dataset], rho: float | None) -> Table:
    """Tabulate the exponents of the model itself, from the samples that are nearest to `rho`."""
    rows = [
        ["order-parameter exponent beta", str(Estimate.of(row, "beta")), "the longest loop"]
        for row in _nearest(results.get("critical_point"), "beta", rho)
    ]
    for name, meaning in (("d_f", "fractal dimension d_f"), ("tau", "length exponent tau")):
        if loops := _nearest(results.get("loop_statistics"), name, rho):
            row = max(loops, key=lambda row: (row["L_used"], row["length_max"]))
            rows.append([f"the loops' {meaning}", str(Estimate.of(row, name)), _source(row)])
    return Table("Estimates", ["", "value", "from"], rows, [phrase("summary.notation")])
