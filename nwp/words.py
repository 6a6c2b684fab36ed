"""Fill in the templates of `report/words.toml`, and write values with errors, and ranges.

Results carry their `note`, and verdicts their `reason`, as text. So this lookup lies below the
analyses, which only name a cause and its facts.
"""

import math
import tomllib
from functools import cache
from pathlib import Path


@cache
def _templates() -> dict[str, dict[str, str]]:
    return tomllib.loads((Path(__file__).parent / "report/words.toml").read_text("utf-8"))


def phrase(key: str, /, **facts: object) -> str:
    """Return the template of a key, as in `note.straight`, on one line with the facts filled in."""
    section, name = key.split(".")
    return " ".join(_templates()[section][name].split()).format(**facts)


def short(length: float, digits: int = 3) -> str:
    """Write a length to a few digits, and without an exponent unless it is huge or tiny."""
    return f"{float(f'{length:.{digits}g}'):,g}"


def span(low: float, high: float) -> str:
    """Write a range of scales to three digits, as in "4.11 to 7,680"."""
    return "-" if math.isnan(low) else f"{short(low)} to {short(high)}"


def with_error(value: float, error: float) -> str:
    """Write 1.2834 +- 0.0021 as 1.2834(21): the error, to two digits, in the last places."""
    if not math.isfinite(value):
        return "-"
    if not math.isfinite(error) or error < 1e-9:
        return f"{value:.4g}"
    places = max(0, 1 - math.floor(math.log10(float(f"{error:.2g}"))))
    shown = f"{error:.1f}" if places == 1 else f"{error * 10**places:.0f}"
    return f"{value:.{places}f}({shown})"
