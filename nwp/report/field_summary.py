"""The tables of a field's contours, and what the summary says of them."""

import math

from nwp.analysis.analyze import Analysis
from nwp.analysis.contours import EXPONENTS
from nwp.analysis.statistics.estimate import Estimate
from nwp.report.wording import Finding, Table, records, shown, units_of
from nwp.theory.surfaces import PERCOLATION
from nwp.words import phrase, span

MAX_LEVELS_LISTED = 3  # The summary gives more levels in a sentence.


def exponents_table(analysis: Analysis) -> Table:
    """Put each exponent beside its scales, and beside its value for other fields."""
    (row,) = records(analysis.results["contours"])
    others = records(analysis.surrogate.results["contours"]) if analysis.surrogate else []
    d_f = f"{row['d_f_gaussian']:.2f}"
    gaussian = {"d_f": d_f, "d_perimeter": f"<= {d_f}", "tau": f"{row['tau_gaussian']:.2f}"}
    rows = [
        [
            phrase(f"exponent.{name}"),
            *(str(Estimate.of(each, name)) for each in (row, *others)),
            span(row[f"{name}_scale_min"], row[f"{name}_scale_max"]),
            f"{PERCOLATION.get(name, math.nan):.2f}".replace("nan", "-"),
            "-" if "nan" in gaussian.get(name, "nan") else gaussian[name],
        ]
        for name in EXPONENTS
    ]
    header = ["", "measured", *["surrogate"] * len(others), "scales", "percolation", "Gaussian"]
    return Table("", header, rows)


def levels_table(analysis: Analysis) -> Table:
    """Tabulate the levels one by one, if there are several."""
    (row,), (in_bulk,) = (records(analysis.results[name]) for name in ("contours", "bulk"))
    rows, row = [], row | {key: in_bulk[key] for key in in_bulk if "_by_level" in key}
    names = [f"{name}_by_level" for name in (*EXPONENTS[:3], "kappa")]
    for k, level in enumerate(row["level"] if len(row["level"]) > 1 else []):
        own = {key: values[k] for key, values in row.items() if "_by_level" in key}
        cells = [str(Estimate.of(own, name)) for name in names]
        pooled = "yes" if row["pooled"][k] else "no"
        rows.append([f"{level:.6g}", *cells, f"{row['reach'][k]:.0%}", pooled])
    title = "Label" if analysis.attrs["level_kind"] == "label" else "Level"
    header = ["", *(phrase(f"exponent.{name}") for name in EXPONENTS[:3]), "kappa, measured"]
    return Table(title, [*header, "reach", "pooled"], rows)


def findings_on_fields(analysis: Analysis) -> list[Finding]:
    """Return the findings that lead the summary of a field."""
    (row,), attrs = records(analysis.results["contours"]), analysis.attrs
    remarks = [phrase("field.care", **row)] if row["cause"] else []
    if attrs["independent_fields"] < attrs["fields"]:
        remarks.append(phrase("field.correlated", **attrs))
    levels, count = levels_table(analysis), len(row["level"])
    if count > MAX_LEVELS_LISTED:
        by_level = zip(row["d_f_by_level"], row["pooled"], strict=True)
        found = [d_f for d_f, is_pooled in by_level if is_pooled and math.isfinite(d_f)]
        spread = {"low": min(found, default=math.nan), "high": max(found, default=math.nan)}
        remarks.append(phrase("field.levels", count=count, used=sum(row["pooled"]), **spread))
    tables = [exponents_table(analysis), *[levels] * (1 < count <= MAX_LEVELS_LISTED)]
    explanation = phrase("field.meaning", units=units_of(attrs))
    findings = [Finding(phrase("field.headline", **shown(row)), explanation, remarks, "", tables)]
    if analysis.surrogate is not None:
        listed = ", ".join(
            phrase(
                "field.by", what=phrase(f"exponent.{d['name']}"), by=Estimate.of(d, "difference")
            )
            for d in analysis.differences()
            if d["differs"]
        )
        key = "differs" if listed else "alike"
        result = analysis.surrogate.verdict[0]["result"]
        meaning = phrase(f"field.{key}_meaning", result=result, listed=listed)
        findings.append(Finding(phrase(f"field.{key}"), meaning))
    return findings
