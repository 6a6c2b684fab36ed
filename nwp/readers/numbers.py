"""Parse the numbers that pandas leaves as text, such as 1,234.5, −1, 1.5D+01 or 1+2j."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import Any

from nwp.errors import InputError

MISSING = ["", "--", "-nan", "nan", "NaN", "NAN", "NA", "na", "N/A", "n/a", "#N/A"]
MISSING += ["null", "Null", "NULL", "none", "None", "#NV"]
OTHER_MARK = {".": ",", ",": "."}
# In 1,234 or 1.234, the mark may be a decimal mark, or may stand between thousands.
AMBIGUOUS = re.compile(r"[-−+]?[1-9]\d{0,2}[.,]\d{3}")
IS_AMBIGUOUS = "is ambiguous: the mark may stand between thousands. Name the decimal mark, "
IS_AMBIGUOUS += "with --decimal point or --decimal comma."
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([ '’\u00a0\u202f.,])\d{3}(\1\d{3})*(?!\d)")
_TO_PYTHON = str.maketrans("−–‐‑d_", "----e?")  # Python would read 1_0 as 10.


def parse(cell: str, decimal: str = ".") -> Any:
    """Return a cell's int, float or complex number, NaN if it is missing, or else None."""
    text = "nan" if cell in MISSING else cell.lower().translate(_TO_PYTHON)
    if text.startswith("np."):  # as NumPy prints its scalars: np.float64(1.5)
        text = text.partition("(")[2].removesuffix(")")
    if (grouped := _THOUSANDS.match(text)) and grouped[1] != decimal:
        text = grouped[0].replace(grouped[1], "") + text[grouped.end() :]
    with suppress(ValueError):
        if text.lstrip("+-").isdigit() and len(text) < 300:
            return int(text)
        if re.search(r"(\d\.?|nan)(im?|j)\)?$", text):
            return complex(re.sub("im?", "j", text.replace(" ", "").replace("+-", "-")))
        if pair := re.fullmatch(r"[(\[] *([^ ,]+) *[, ] *([^ ,]+) *[)\]]", text):
            return complex(float(pair[1]), float(pair[2]))
        if OTHER_MARK[decimal] not in text and not text.endswith(","):
            return float(text.replace(",", "."))
    return None


def real(cell: str, decimal: str = ".", is_stated: bool = False) -> float:
    """Return a cell's real number. If the user has stated the decimal mark, 1,234 is clear."""
    value = parse(cell, decimal)
    if OTHER_MARK[decimal] in cell and AMBIGUOUS.fullmatch(cell) and not is_stated:
        raise InputError(f"{cell!r} {IS_AMBIGUOUS}")
    if value is None and parse(cell, OTHER_MARK[decimal]) is not None:
        raise InputError(f"{cell[:40]!r} has another decimal mark than the file's {decimal!r}.")
    if value is None or value.imag:
        raise InputError(f"{cell[:40]!r} is not a number.")
    return value.real


def mark_of(cell: str) -> int:
    """Return 1 if a cell is a number only with a decimal comma, -1 if only with a point, or 0."""
    return (parse(cell, ",") is not None) - (parse(cell, ".") is not None)


@lru_cache(4096)
def value_of(cell: str) -> Any:
    """Return a cell's number with either decimal mark, or its text, to judge what a cell holds."""
    found = parse(cell, "," if "," in cell and mark_of(cell) > 0 else ".")
    return cell if found is None or (cell in MISSING and "nan" not in cell.lower()) else found


def is_value(cell: str) -> bool:
    """Say whether a cell holds a number, or the dictionary that networkx writes in its place."""
    return cell.startswith("{") or not isinstance(value_of(cell), str)
