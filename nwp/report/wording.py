"""Write numbers, names and symbols, for the terminal and the page alike."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from jinja2 import Environment, PackageLoader
from markupsafe import Markup, escape

from nwp.analysis.results import Record, entries, record
from nwp.analysis.statistics.estimate import Estimate
from nwp.model.domains import DOMAINS
from nwp.model.lattices import DEFAULT_LATTICE, lattice_of
from nwp.model.settings import DEFAULTS
from nwp.words import phrase

_SYMBOLS = {
    **{"kappa": "κ", "rho": "ρ", "sigma": "σ", "nu": "ν"},
    **{"chi2": "χ²", "beta": "β", "tau": "τ", "theta": "θ"},
}


class Table(NamedTuple):
    """A table of text, with notes that are printed below it."""

    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


class Finding(NamedTuple):
    """An answer in one line, the sentences that explain it, and remarks that qualify it."""

    headline: str
    explanation: str = ""
    remarks: Sequence[str] = ()
    result: str = ""  # a verdict's result, which gives the finding a colour in HTML
    tables: Sequence[Table] = ()


def shown(row: Record) -> Record:
    """Return the row with each estimate as an `Estimate`, which prints with its total error."""
    names = [name for name in row if isinstance(row.get(f"{name}_error"), float)]
    return row | {name: Estimate.of(row, name) for name in names}


def beside_extrapolation(row: Record, name: str) -> list[str]:
    """Return a kappa in the bulk as measured, and as extrapolated or else a dash."""
    if not row[f"{name}_is_extrapolated"]:
        return [str(Estimate.of(row, name)), "-"]
    return [str(Estimate.of(row, f"{name}_measured")), str(Estimate.of(row, name))]


def records(result: xr.Dataset | None) -> list[Record]:
    """Return a row for each ensemble or series of a result, if there is a result."""
    return [] if result is None else list(map(record, entries(result)))


def label(row: Mapping[str, Any]) -> str:
    """Name an ensemble or a series by the coordinates that it has."""
    domain = DOMAINS.get(row.get("shape", ""))
    keys = ("L", "rho") if domain and domain.width_follows_L else ("L", "L_x", "rho")
    parts = [f"{key}={row[key]:g}" for key in keys if isinstance(row.get(key), int | float)]
    return " ".join([row.get("shape", ""), *parts]).strip()


def units_of(attrs: Mapping[Any, Any]) -> str:
    """Name the unit of a field's scales, as it stands after the word "in"."""
    return str(attrs.get("units") or phrase("field.own_units"))


def origin(attrs: Mapping[str, Any]) -> str:
    """Describe in one line the model, control or file of curves that a Dataset comes from."""
    seeds = list(dict.fromkeys(np.ravel(attrs.get("seed", [])).tolist()))
    seed = f"; seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}" if seeds else ""
    if "control" in attrs:
        stretched = f", stretched by {attrs['stretch']:g}" if attrs["stretch"] != 1 else ""
        force = f", force = {attrs['force']:g}" if attrs.get("force") else ""
        return f"{phrase('origin.' + attrs['control'], **attrs)}{force}{stretched}{seed}"
    if "level_kind" in attrs:
        return str(attrs["geometry_reason"])
    if "geometry" in attrs:
        reason = f" ({attrs['geometry_reason']})" if "geometry_reason" in attrs else ""
        return phrase("origin.geometry", **attrs) + reason
    if "graph" in attrs:
        return phrase("origin.graph", **attrs) + seed
    weights = f"{attrs.get('distribution', 'unknown')} disorder"
    if "weights" in attrs:
        weights = f"weights from {attrs['weights']}"
    sigma = f", sigma = {attrs['sigma']:g}" if "sigma" in attrs else ""
    dilution = f", dilution = {attrs['dilution']:g}" if attrs.get("dilution") else ""
    lattice = lattice_of(attrs)
    where = "" if lattice == DEFAULT_LATTICE else f"{lattice}; "
    if attrs.get("experiment", DEFAULTS["experiment"]) != DEFAULTS["experiment"]:
        where = f"experiment {attrs['experiment']}; {where}"
    return f"{where}{weights}{sigma}{dilution}{seed}"


def symbols(text: str) -> Markup:
    """Escape text for HTML, and write names such as kappa and d_f with Greek and subscripts."""
    # A user's function, such as tau.py:beta, keeps its name.
    name = rf"[\w./\\-]+:[A-Za-z_][\w.]*|\b({'|'.join(_SYMBOLS)})(?![a-z])"
    words = re.sub(name, lambda m: _SYMBOLS[m[1]] if m[1] else m[0], str(escape(text)))
    words = words.replace("+-", "±").replace("&lt;=", "≤")
    return Markup(re.sub(r"\b(d|L|p|ρ)_([fxc])\b", r"\1<sub>\2</sub>", words))


def _with_code(text: str) -> Markup:
    """Escape text, and mark what stands between backticks as code."""
    return Markup(re.sub("`(.+?)`", r"<code>\1</code>", str(escape(text))))


def html(template: str, **values: object) -> Markup:
    """Fill one of the package's HTML templates. All text is escaped."""
    loader = PackageLoader("nwp.report", "")
    environment = Environment(loader=loader, autoescape=True, trim_blocks=True)
    environment.filters |= {"symbols": symbols, "code": _with_code}
    return Markup(environment.get_template(template).render(**values))
