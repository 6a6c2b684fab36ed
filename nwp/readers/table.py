"""Read a table of text with pandas, for edges, points and fields alike.

The first lines show the separator and where the rows start. pandas then reads a part of the text at
a time, which keeps the memory small. Each row keeps the number of its line, for messages.
`parse` reads the numbers that pandas leaves as text, such as 1,234.5, −1, 1.5D+01 or 1+2j.
"""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice, zip_longest
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from nwp.checks import choice
from nwp.errors import InputError

SEPARATORS = "\t;,| "  # A space stands for any run of spaces and tabs.
MARKS = {"point": ".", "comma": ","}
PART_BYTES = 2**19
SAMPLE_LINES = 200  # The layout is judged from so many lines, or from a dozen long ones.
ERRORS = ["#N/A", "#NV", "#REF!", "#DIV/0!", "#VALUE!", "#NAME?", "#NUM!"]  # of spreadsheets
COMMENT = r"[ \t]*(?:#(?!N/A|NV[,;\t]|[A-Z/0]{3,5}[!?])|%|//)"  # These errors start no comment.
_ONLY_NUMBERS = r"[\s,;|]*([-+]?[\d.]++([eE][-+]?\d+)?[\s,;|]*+){%d,}"  # with any separators
# This matches a number whose point cannot stand between thousands, such as 0.125 or 1.5.
_CLEAR_POINT = r"(?<![\d.])(0?|\d{4,})\.\d|\.(?!\d{3}(?![\deE]))\d|\d[eE]-"
_BLANK = '[ \t,;|"\u00a0\f\x1a]*+'
_INSIDE = r"""'[^'\n]*'|"[^"\n]*"|[^()\[\]{}\n]"""
# This matches a tuple, a list or a dictionary as Python prints it, up to three levels deep.
BRACKETS = rf"[(\[{{](?:{_INSIDE}|" * 2 + rf"[(\[{{](?:{_INSIDE}" + r")*+[)\]}]" * 3

MISSING = ["", "--", "-nan", "nan", "NaN", "NAN", "NA", "na", "N/A", "n/a", "#N/A"]
MISSING += ["null", "Null", "NULL", "none", "None", "#NV"]
OTHER_MARK = {".": ",", ",": "."}
# In 1,234 or 1.234, the mark may be a decimal mark, or may stand between thousands.
AMBIGUOUS = re.compile(r"[-−+]?[1-9]\d{0,2}[.,]\d{3}")
IS_AMBIGUOUS = "is ambiguous: the mark may stand between thousands. Name the decimal mark, "
IS_AMBIGUOUS += "with --decimal point or --decimal comma."
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}([ '’\u00a0\u202f.,])\d{3}(\1\d{3})*(?!\d)")
_TO_PYTHON = str.maketrans("−–‐‑d_", "----e?")  # Python would read 1_0 as 10.


@dataclass(frozen=True)
class TableOptions:
    """The values of --columns, --decimal and --first-row, which settle what a file leaves open."""

    columns: str | None = None
    decimal: str | None = None
    first_row: int | None = None


NO_OPTIONS = TableOptions()


def first_row_error(line: int, other: str) -> InputError:
    remedy = f"For a row give --first-row {line}. If not, give --first-row {line + 1}."
    return InputError(f"it can be read in two ways: line {line} may be a row, or {other}. {remedy}")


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


def split(line: str, separator: str) -> list[str]:
    """Return the cells of one line."""
    line = _for_pandas(line, separator)
    line = line.replace("\t", " ").strip() if separator == " " else line
    if '"' not in line or len(line) > csv.field_size_limit():
        cells = line.replace('"', "").split(separator.strip(" ") or None)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return [cell.strip() for cell in cells] or [""]


def split_names(line: str, separator: str) -> list[str]:
    """Return the names in a header. A unit, as in "x (mm)", belongs to the name before it."""
    line = re.sub(r" (?=[(\[])", "\0", line.rstrip(separator + " "))
    return [name.replace("\0", " ").strip() for name in split(line, separator)]


def _for_pandas(text: str, separator: str) -> str:
    """Drop the comments at the ends of rows, and put quotes round cells such as (0, 1)."""
    gap = " \t" if separator == " " else separator
    if "#" in text:
        text = re.sub(r'(?m)(?<=[\d"}])[ \t]+#(?: [^"\n]*)?$', "", text)
    if any(bracket in text for bracket in "([{"):
        cell = rf'"[^"\n]*"|(?<![^\n{gap}]) *+({BRACKETS})(?= *(?![^\n{gap}]))'
        text = re.sub(cell, lambda m: '"' + m[1].replace('"', '""') + '"' if m[1] else m[0], text)
    return text.replace("\u00a0", " ") if separator == " " else text


def _first_lines(text: bytes, start: int) -> tuple[dict[int, str], list[int]]:
    """Return the first lines that are not blank, and the numbers of those that may be rows.

    A row is no comment, and does not lie above the line `start`.
    """
    lines, sample, weight = {}, [], 0
    for number, raw in enumerate(io.BytesIO(text), 1):
        if re.fullmatch(_BLANK, line := normalize("NFC", raw.decode().removesuffix("\n"))):
            continue
        lines[number] = line
        if number >= start and not re.match(COMMENT, line):
            sample.append(number)
            weight += min(1 + len(line) // 128, 16)  # A long line counts as several.
        if weight >= SAMPLE_LINES:
            break
    if not sample:
        raise InputError("it holds no rows.")
    return lines, sample


def _separator(lines: list[str], needed: int) -> str:
    """Return the separator that makes rows of the most lines, and leaves the fewest words."""

    def score(separator: str) -> tuple[int, int, int]:
        rows = [split(line, separator)[:20] for line in lines]
        good = [cells for cells in rows if len(cells) >= needed and any(map(is_value, cells))]
        words = sum(not is_value(cell) and cell not in MISSING for row in good for cell in row)
        return len(good), sum(len(cells) > 1 for cells in good or rows), -words

    return max(SEPARATORS, key=score)


def _first_row(rows: dict[int, list[str]], width: int) -> int:
    """Return the line of the first row. A faulty row counts, so that it is refused, not skipped."""
    valued = [row[: min(width, 20)] for row in rows.values() if any(map(is_value, row))]
    if not valued:
        raise InputError("it holds no rows with numbers.")
    columns = enumerate(zip_longest(*valued[len(valued) // 2 :][-10:], fillvalue=""))
    numeric = [i for i, c in columns if sum(map(is_value, c)) > sum(map(bool, c)) / 2]
    full = (row for row in valued if len(row) == min(width, 20))
    names = Counter(cell for row in full for cell in row if cell and not is_value(cell))

    def likeness(cells: list[str]) -> int:
        """Return 2 for a sound row, 1 for what may be a faulty one, and 0 for any other line."""
        is_too_long = any(cell and not is_value(cell) for cell in cells[width:])
        if is_too_long or "=" in cells or cells[0].endswith(":"):
            return 0
        if len(cells) <= numeric[-1] or (numeric[-1] > 1 and cells[0] and not any(cells[2:])):
            # A short line is a row if other rows have one of its words. It may itself be counted.
            own = int(any(map(is_value, cells)))
            return int(any(names[cell] > own for cell in cells))
        words = [cells[i] for i in numeric if not is_value(cells[i]) and cells[i] not in MISSING]
        if not any(map(is_value, cells)):
            return int(not words and cells[-1] in MISSING[1:])
        if all(names[word] > 1 for word in words):
            return 2
        return int(is_value(cells[numeric[-1]]) or 2 * len(words) <= len(numeric))

    first = next((n for n, cells in rows.items() if numeric and likeness(cells) == 2), min(rows))
    while first - 1 in rows and likeness(rows[first - 1]):
        first -= 1
    return first


class Table:
    """A table in UTF-8, whose rows have at least `needed` cells.

    `sample` has the cells of the first rows, and `above` each line above them, by its number. The
    caller takes out those that it understands, and `read` reports the others in `notes`.
    """

    def __init__(self, text: bytes, options: TableOptions, notes: list[str], needed: int) -> None:
        self._text, self.options, self.notes = text, options, notes
        self.decimal = options.decimal and MARKS[choice("decimal", options.decimal, MARKS)]
        self.header, self.header_line = list[str](), ""
        self.skipped: dict[int, str] = {}  # the blank lines and comments among the rows read so far
        lines, sample = _first_lines(text, options.first_row or 1)
        last = sample[len(sample) // 2 :][-10:]  # These lines are surely rows.
        upper = [n for n in sample[:3] if re.fullmatch(_ONLY_NUMBERS % needed, lines[n])]
        self.separator = _separator([lines[number] for number in {*upper, *last}], needed)
        rows = {number: split(lines[number], self.separator) for number in sample}
        self.width = Counter(len(rows[number]) for number in last).most_common(1)[0][0]
        self.first_line = sample[0] if options.first_row else _first_row(rows, self.width)
        self.above = {n: line for n, line in lines.items() if n < self.first_line}
        self.sample = [cells for number, cells in rows.items() if number >= self.first_line]

    def column(self, position: int) -> list[Any]:
        """Return a column's first cells: as numbers where they can be, and otherwise as text."""
        least = max(position + 1, self.width if self.separator == " " else 0)
        return [value_of(cells[position]) for cells in self.sample if len(cells) >= least]

    def skip_labels(self) -> None:
        """Skip the first row, because its numbers only label the columns."""
        self.notes.append(f"Line {self.first_line} is taken for the labels of the columns.")
        self.first_line, self.sample = self.first_line + 1, self.sample[1:]

    def read(self, names: Mapping[int, str], text: Collection[int] = ()) -> Iterator[pd.DataFrame]:
        """Yield the rows in parts, with the lines' numbers as their index. Missing cells are NaN.

        `names` has the positions of the columns of numbers, and their names in messages. The
        columns at the positions `text` stay as typed. Joined files may repeat their header.
        """
        for number, line in [*self.above.items()][-SAMPLE_LINES:]:
            if not self.options.first_row and re.fullmatch(_ONLY_NUMBERS % 2, line):
                raise first_row_error(number, "a title: it has numbers, but is unlike the rows")
            self.notes.append(f"Line {number} stands above the rows: {line.strip()[:80]!r}.")
        header = f"|{re.escape(self.header_line)}" if self.header_line else ""
        not_a_row = re.compile(rf"\n(?![-\d])({_BLANK}|{COMMENT}.*{header})(?=\n)")
        file, end = io.BytesIO(self._text), self.first_line
        size = PART_BYTES * min(1 + self.width // 16, 64)  # pandas is slow to set up each column.
        for _ in range(end - 1):
            file.readline()
        while data := file.read(size) + file.readline():
            part = "\n" + normalize("NFC", data.decode()).removesuffix("\n") + "\n"
            pieces, start = not_a_row.split(part), end
            places = np.cumsum([rows.count("\n") + 1 for rows in pieces[:-1:2]], dtype=int) - 1
            self.skipped |= zip((start + places).tolist(), pieces[1::2], strict=True)
            end += part.count("\n") - 1
            if len(lines := np.delete(np.arange(start, end, dtype=np.int32), places)):
                yield self._cells("".join(pieces[::2])[1:], lines, names, text)
        if comments := [n for n, line in self.skipped.items() if re.match(COMMENT, line)]:
            self.notes.append(f"Skipped {len(comments):,} comment(s), from line {comments[0]} on.")

    def _cells(
        self, part: str, lines: np.ndarray, names: Mapping[int, str], text: Collection[int]
    ) -> pd.DataFrame:
        width, used = len(self.header) or self.width, max([*names, *text])
        columns = range(max(width, self.width, *map(len, self.sample)))
        missing = {i: ["", *ERRORS] if i in text else MISSING for i in columns} if text else MISSING
        if not text and "D" in part:  # pandas does not know Fortran's exponent.
            part = part.replace("D+", "e+").replace("D-", "e-")
        try:
            with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
                frame = pd.read_csv(
                    io.BytesIO(_for_pandas(part, self.separator).encode()),
                    sep=r"\s+" if self.separator == " " else self.separator,
                    decimal=self.decimal or ".",
                    names=columns,
                    index_col=False,
                    dtype=dict.fromkeys(text, object),
                    na_values=missing,
                    keep_default_na=False,
                    skipinitialspace=True,
                    low_memory=False,
                ).set_axis(lines)
        except (ValueError, OverflowError, pd.errors.ParserWarning) as error:
            self._check_widths(part, lines, width, used)
            raise InputError(f"lines {lines[0]} to {lines[-1]} are not a table: {error}") from None
        if frame[width - 1].isna().any() or frame.iloc[:, width:].notna().any(axis=None):
            self._check_widths(part, lines, width, used)
        kinds = [dtype.kind for dtype in frame.dtypes]
        if unread := [i for i in names if kinds[i] not in "if"]:
            # The first part with clear decimal marks settles the file's mark, by their majority.
            cells = map(str, frame[unread].to_numpy().ravel())
            marked = islice((cell.strip() for cell in cells if "," in cell or "." in cell), 1000)
            if not self.decimal and sum(map(mark_of, marked)) > 0:
                self.decimal = ","
                return self._cells(part, lines, names, text)
            frame[unread] = self.as_numbers(frame[unread], names)
        values = frame[[*names]].to_numpy(float)
        for row, column in np.argwhere(np.isinf(values))[:1]:
            raise InputError(f"line {lines[row]}: {[*names.values()][column]} is not finite.")
        if not self.decimal and (is_fraction := values > np.floor(values)).any():
            # Countries that put semicolons between cells also put points between thousands.
            if self.separator == ";" and not re.search(_CLEAR_POINT, part):
                row, column = np.argwhere(is_fraction)[0]
                raise InputError(f"line {lines[row]}: {values[row, column]:.3f} {IS_AMBIGUOUS}")
            self.decimal = "."
        return frame

    def _check_widths(self, part: str, lines: np.ndarray, width: int, used: int) -> None:
        """Name the first row with too many cells, or too few. pandas would pad a short one."""
        least = used + 1 if self.header or self.separator != " " else width
        for number, line in zip(lines, part.split("\n"), strict=False):
            if line.count('"') % 2 and re.search(rf'(^|[{self.separator}]) *"', line):
                raise InputError(f"line {number}: its quotes do not pair up within the line.")
            if len(cells := split(line, self.separator)) < least or any(cells[width:]):
                hint = " If it is no row, start it with #."
                if self.separator == "," and len(cells) > width:
                    hint = " A decimal comma needs quotes, or another separator."
                raise InputError(f"line {number} has {len(cells):,} cell(s), not {width:,}.{hint}")

    def as_numbers(self, cells: pd.DataFrame, names: Mapping[int, str]) -> np.ndarray:
        """Parse cells that pandas left as text, and name the line of the first bad one."""
        values, is_stated = cells.to_numpy(object, True, ""), bool(self.options.decimal)
        for (row, column), cell in np.ndenumerate(values):
            try:
                values[row, column] = real(str(cell).strip(), self.decimal or ".", is_stated)
            except InputError as error:
                line = int(cells.index[row])
                hint = ""
                if line < self.first_line + 2 and str(cell).isalpha():
                    hint = f" If it is no row, give --first-row {line + 1}, or start it with #."
                name = names[cells.columns[column]]
                raise InputError(f"line {line}: {name} {error}{hint}") from None
        return values
