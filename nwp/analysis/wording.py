"""Write numbers, symbols and the origin of samples, for the summary and the report alike."""

import math
import re
from collections.abc import Mapping
from typing import Any

from markupsafe import Markup, escape

from nwp.model.lattices import DEFAULT_LATTICE, lattice_of
from nwp.model.settings import DEFAULTS

_SYMBOLS = {
    "kappa": "κ",
    "rho": "ρ",
    "sigma": "σ",
    "nu": "ν",
    "chi2": "χ²",
    "beta": "β",
    "tau": "τ",
    "theta": "θ",
}
_CONTROLS = {
    "lerw": "loop-erased walks",
    "reflected-lerw": "reflected loop-erased walks",
    "percolation": "percolation hulls",
    "sle": "generated SLE",
}


def with_error(value: float, error: float) -> str:
    """Write 1.2834 +- 0.0021 as 1.2834(21): the error, to two digits, in the last places."""
    if not math.isfinite(value):
        return "-"
    if not math.isfinite(error) or error < 1e-9:
        return f"{value:.4g}"
    places = max(0, 1 - math.floor(math.log10(float(f"{error:.2g}"))))
    shown = f"{error:.1f}" if places == 1 else f"{error * 10**places:.0f}"
    return f"{value:.{places}f}({shown})"


def estimate(record: Mapping[str, Any], name: str) -> str:
    """Write the variable `name` of a result with its error, as in 1.2834(21)."""
    return with_error(record[name], record[f"{name}_error"])


def origin(attrs: Mapping[str, Any]) -> str:
    """Describe in one line the model, control or file of curves that a Dataset comes from."""
    seed = f"; seed {attrs['seed']}" if "seed" in attrs else ""
    if isinstance(attrs.get("seed"), list):
        seeds = list(dict.fromkeys(attrs["seed"]))
        seed = f"; seed{'s' * (len(seeds) > 1)} {', '.join(map(str, seeds))}"
    if "control" in attrs:
        stretched = f", stretched by {attrs['stretch']:g}" if attrs["stretch"] != 1 else ""
        force = f", force = {attrs['force']:g}" if attrs.get("force") else ""
        curves = _CONTROLS.get(attrs["control"], attrs["control"])
        return f"{curves} with the known kappa = {attrs['kappa']:g}{force}{stretched}{seed}"
    if "geometry" in attrs:
        geometry, _, reason = attrs["geometry"].partition(" ")
        return f"tested in the {geometry} geometry {reason}".strip()
    if "graph" in attrs:
        return f"your own graphs, from {attrs['graph']}{seed}"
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
    words = words.replace("+-", "±")
    return Markup(re.sub(r"\b(d|L|p|ρ)_([fxc])\b", r"\1<sub>\2</sub>", words))
