"""Split a batch of consecutive rows of a text table into columns.

Most rows are *plain*: they have the expected number of cells, and no cell is empty or holds a
quote, a space or a decimal comma. If a batch of points has only plain rows, pandas splits them and
parses their numbers, which is several times faster than Python.

pandas cannot read every table for us, for these reasons:

- It does not say from which line a row came. Our messages name the line, and a blank line or a
  comment may end a curve.
- It splits a cell such as `(0, 1)` or `{'weight': 2}` at the separator inside the brackets.
- It must be told the decimal mark, and it does not say which cell is not a number.

So `table.py` sorts out the lines first, `cells.py` splits the rows that are not plain, and
`numbers.py` parses any column that pandas leaves as text. Lists of edges do not use pandas: the
names of their nodes stay text, their integer weights stay exact at any size, and `nwp solve` starts
faster without importing it.
"""

import io
from collections.abc import Collection
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from nwp.errors import InputError
from nwp.readers.columns import role_for_user
from nwp.readers.layout import TableLayout


@dataclass
class RowBatch:
    """Some consecutive rows of a table, with the line of each row in the file."""

    layout: TableLayout
    # A part is either the text of several plain rows, with spaces between the cells, or the list
    # of the cells of one row that is not plain.
    parts: list[str | list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    # These are the line numbers at which a run of blank lines starts.
    gap_lines: list[int] = field(default_factory=list)

    def cells(self, role: str) -> list[str]:
        """Return the cells of the column that has this role, as they were typed."""
        return self._all_cells[self.layout.positions[role] :: self.layout.width]

    def labels(self, role: str) -> list[str]:
        """Return the cells of a column of names, and refuse a row in which the name is missing."""
        if "" in (cells := self.cells(role)):
            line = self.lines[cells.index("")]
            raise InputError(f"line {line}: {role_for_user(role)} is missing.")
        return cells

    @cached_property
    def _all_cells(self) -> list[str]:
        cells: list[str] = []
        for part in self.parts:
            cells += part.split() if isinstance(part, str) else part
        return cells

    def read_with_pandas(self, numeric_roles: Collection[str]) -> dict[str, np.ndarray]:
        """Return the columns that pandas can read, by role. The others are left out.

        A column with one of the `numeric_roles` is returned only if all its cells are finite
        numbers. The columns with other roles are returned as text. The result is empty unless all
        rows are plain.
        """
        import pandas as pd

        plain_parts = [part for part in self.parts if isinstance(part, str)]
        if not plain_parts or len(plain_parts) < len(self.parts):
            return {}
        positions = self.layout.positions
        frame = pd.read_csv(
            io.StringIO("".join(plain_parts)),
            sep=r"\s+",
            header=None,
            dtype={
                position: object
                for role, position in positions.items()
                if role not in numeric_roles
            },
            na_filter=False,  # "NA" is a name like any other
            low_memory=False,  # so that one type is chosen for a whole column
        )
        columns = {role: frame[position].to_numpy() for role, position in positions.items()}
        return {
            role: values
            for role, values in columns.items()
            if role not in numeric_roles
            or (values.dtype.kind in "if" and np.isfinite(values).all())
        }
