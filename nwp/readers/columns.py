"""Decide which column holds what, from the user's option, a header's names or the columns' order.

A column's *role* is what it holds, such as `weight` or `x`. Its *position* counts from 0, although
the option and the messages count columns from 1.
"""

import re
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import Any, Self

from nwp.checks import choice
from nwp.errors import InputError
from nwp.readers.source import join_names
from nwp.readers.table import COMMENT, Table, first_row_error, is_value, split_names

Positions = dict[str, int]  # by role
Heads = dict[int, list[Any]]  # the first values of each column that has any, by position

# A comment with one of these words is a sentence, and not a list of names.
_PROSE = r"(?i)and|are|by|coord.*|each|for|in|is|of|on|per|the|with|data|negative|plane|[a-z]{4,}s"
_FILLERS = r"(?i)and|then|node|vertex|site|col(umn)?s?|fields|format|coordinate|number"


def plain_name(name: str) -> str:
    """Reduce a column's name to a standard form, so that "Pos_X (mm)" becomes "posx"."""
    name = name[:100].lower().strip("<>'`$")
    return re.sub(r"\s*[(\[].*[)\]]$|(?<=\w)\s*/.*|[\s_.-]", "", name)


def find_role(words: list[str], role: str, *patterns: str) -> Positions:
    """Return the position of the name that matches the earliest pattern, if any name does."""
    for pattern in patterns:
        found = [i for i, word in enumerate(words) if re.fullmatch(pattern, word)]
        if len(found) > 1:
            places = " or ".join(f"{words[i]!r} in column {i + 1}" for i in found[:2])
            raise InputError(f"it can be read in two ways: {role} may be {places}.")
        if found:
            return {role: found[0]}
    return {}


def counts_rows(values: list[Any]) -> bool:
    """Say whether the values are 0, 1, 2, ... or 1, 2, 3, ..., as the numbers of rows are."""
    return values in (list(range(len(values))), list(range(1, len(values) + 1)))


@dataclass(frozen=True)
class Roles:
    """The roles in one kind of table, and the columns that the user has `given` to them.

    `by_name` finds roles among a header's names, but for those that are given. `by_content`
    completes them from the first values. Both raise an `InputError` if they are in doubt.
    """

    known: tuple[str, ...]
    needed: tuple[str, ...]
    by_name: Callable[[list[str], Collection[str]], Positions]
    by_content: Callable[[Positions, Heads], Positions]
    option: str = "--columns"
    given: dict[str, str] = field(default_factory=dict)

    def with_option(self, text: str | None) -> Self:
        """Return the roles with the user's choices, from a text such as "weight=J,source=1"."""
        given, spelling = dict[str, str](), {role.lower(): role for role in self.known}
        for part in [] if text is None else text.split(","):
            role, _, column = (side.strip() for side in part.partition("="))
            if not column:
                raise InputError(f"{self.option} {text!r} is not of the form ROLE=COLUMN,...")
            role = spelling[choice(f"{self.option}: the role", role, spelling)]
            if role in given or column in given.values():
                raise InputError(f"{self.option} {text!r} names a role or a column twice.")
            given[role] = column
        return replace(self, given=given)

    def require_no_option(self, kind: str) -> None:
        if self.given:
            raise InputError(f"the columns of {kind} are fixed. Leave out {self.option}.")

    def named(self, names: list[str]) -> Positions:
        """Return the roles that the user's choices give, and then those that the names do."""
        found, words = {}, list(map(plain_name, names))
        for role, column in self.given.items():
            if re.fullmatch("[1-9][0-9]{0,5}", column):
                found[role] = int(column) - 1
            else:
                exact = find_role(names, role, re.escape(column))
                found |= exact or find_role(words, role, re.escape(plain_name(column)))
        rest = ["?" if i in found.values() else name for i, name in enumerate(names)]
        return self.by_name(rest, self.given) | found

    def assign(self, header: list[str], heads: Heads, notes: list[str]) -> tuple[Positions, str]:
        """Return the roles of a table's columns, and a phrase that tells them to the user."""
        width = len(header) or max(heads) + 1
        listed = f"the columns are {join_names(header)}" if header else f"there are {width}"
        try:
            found = self.named(header)
            for role, column in self.given.items():
                if found.get(role, width) >= width:
                    raise InputError(f"there is no column {column!r} for {role}: {listed}.")
            if len({*found.values()}) < len(found):
                raise InputError("one column has two roles.")
            if (header or self.given) and (lacking := self._lacking(found)):
                raise InputError(f"found no column for {' and '.join(lacking)}: {listed}.")
            if self.given:  # Only the roles that come from names are checked, and none is added.
                heads_of_roles = {i: heads.get(i, []) for i in sorted(found.values())}
                chosen = {role: found[role] for role in self.given}
                checked = self.by_content(found, heads_of_roles)
                found = {r: i for r, i in checked.items() if i not in chosen.values()} | chosen
            else:
                found = self.by_content(found, heads)
        except InputError as error:  # An example of the option might be wrong for this file.
            form = ",".join(f"{role}=COLUMN" for role in self.needed)
            remedy = f"Give each column's name, or its number from 1: {self.option} {form}"
            raise InputError(f"{error} {remedy}") from None
        names = {i: f"{i + 1} ({header[i]!r})" if header else str(i + 1) for i in range(width)}
        if unused := [names[i] for i in heads if i < width and i not in found.values()]:
            notes.append(f"Ignored column(s): {join_names(unused)}.")
        order = sorted(found, key=found.__getitem__)
        parts = [f"{r.removeprefix('inferred_')} = column {names[found[r]]}" for r in order]
        return found, ", ".join(parts)

    def _lacking(self, found: Positions) -> list[str]:
        return [] if "z" in found else [role for role in self.needed if role not in found]

    def in_table(self, table: Table) -> tuple[Positions, str]:
        """Find the header of a table of text, and do as `assign` does."""
        has_index = _skip_numbered_header(table)
        heads = {i: table.column(i) for i in range(has_index, min(table.width, 200))}
        heads = {i: values for i, values in heads.items() if set(values) - {""}} or {0: [""]}
        header_line, table.header = self._find_header(table, max(heads) + 1)
        table.header_line = table.above.pop(header_line, "")
        # Below a header, a line that may be a faulty row is read as one, and so is refused.
        like_a_row = r'"?\w' if "weight" in self.needed else r".*([?#]|\d\.\d)"
        for number, line in table.above.items() if header_line else ():
            if number > header_line and re.search(f"^(?!{COMMENT}){like_a_row}", line):
                table.first_line = table.options.first_row or min(number, table.first_line)
        if not table.header and not self.given:
            self._require_usual_order(" ".join(table.above.values())[-1000:])
            table.notes.append("There is no header: the columns are taken by their order.")
        return self.assign(table.header, heads, table.notes)

    def _find_header(self, table: Table, width: int) -> tuple[int, list[str]]:
        """Return the lowest line that names the roles, or else any names right above the rows."""
        for number, line in reversed(table.above.items()):
            names = split_names(line, table.separator)
            if table.separator != "," and len(names) == width - 1 and counts_rows(table.column(0)):
                names.insert(0, "")  # pandas and R print no name above the numbers of the rows.
            if re.match(COMMENT, line):
                if names := self._names_in_comment(line, width):
                    return number, names
            elif len(names) == width or (table.separator != " " and not self.given):
                with suppress(InputError):
                    if not self._lacking(self.named(names)):
                        return number, names
        line = table.above.get(number := table.first_line - 1, "#")
        names = [] if re.match(COMMENT, line) else split_names(line, table.separator)
        return (number, names) if len(names) == width and not any(map(is_value, names)) else (0, [])

    def _names_in_comment(self, line: str, width: int) -> list[str]:
        """Return a comment's words if they are `width` names, of which some have a role."""
        names = _words(re.sub(r"^[^:,;]*[^\d\s:]\s*:", "", line[:1000]))  # without "Columns:"
        if len(names) != width or any(re.fullmatch(_PROSE, name) for name in names):
            return []
        with suppress(InputError):  # `assign` explains any doubt about the names.
            count = len(self.needed) - len(self._lacking(self.named(names)))
            least = 2 if max(map(len, names)) > 6 else 1  # A long word suggests a sentence.
            return names if count >= least else []
        return names

    def _require_usual_order(self, text: str) -> None:
        """Refuse a table if a sentence above it lists the needed columns in another order."""
        words, count = [w for w in _words(text) if not re.fullmatch(_FILLERS, w)], len(self.needed)
        for names in (words[i : i + count] for i in range(len(words))):
            found = {}
            with suppress(InputError):
                # With a further column, no role is taken from its position alone.
                found = self.named([*names, "?"])
            if set(self.needed) <= found.keys() and found[self.needed[-1]] < count - 1:
                raise InputError(
                    f"it can be read in two ways: {' '.join(names)!r} above the rows lists the "
                    f"columns in another order than usual. Name them with {self.option}."
                )

    def check_comments(self, table: Table, found: Positions) -> None:
        """Refuse a table that has been read if a comment among its rows names other columns."""
        for line, number in {re.sub(r"\d", "", s): n for n, s in table.skipped.items()}.items():
            names = self._names_in_comment(line, table.width)
            is_open = not (table.header or table.options.first_row)
            if names and is_open and number == table.first_line + 1:
                raise first_row_error(table.first_line, "a title, as the names stand below it")
            if any(i != found.get(r) for r, i in self.named(names).items() if r in self.needed):
                raise InputError(f"line {number} names the columns in another order. Use one.")


def _words(text: str) -> list[str]:
    """List the words of a comment. Brackets after a word, as in "x (mm)", are left out."""
    return re.findall(r"[^\W\d][\w/]*", re.sub(r"(?<=\w) ?[(\[][^()]*?[)\]]", "", text))


def _skip_numbered_header(table: Table) -> bool:
    """Skip the header 0, 1, 2 of pandas, and say whether it has numbered the rows as well."""
    first, *rows = table.sample
    numbers = first[1:] if first[0] == "" else first
    if rows and not table.options.first_row and numbers == [*map(str, range(max(len(numbers), 2)))]:
        # If no other cell of a column is a whole number, the first row is unlike the others.
        has_integers = [any(c.lstrip("-").isdigit() for c in cs) for cs in zip(*rows, strict=False)]
        if first[0] == "" or not any(has_integers[:2]):
            table.skip_labels()
            return first[0] == ""
        if not has_integers[-1] and len(first) > 2 and table.separator != " ":
            raise first_row_error(table.first_line, "the header that pandas writes")
    return False
