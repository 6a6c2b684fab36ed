"""Turn the edges that a file lists into a graph with no self-loops and no repeated edges."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Self
from unicodedata import normalize

import numpy as np
import pandas as pd

from nwp.errors import InputError

NO_WEIGHTS = "Without weights there is no ground state to find: give each edge one."
NO_FIELD = "That stands for a magnetic field, for which no fast exact method exists. Set it to 0."
NO_SELF_LOOP = "Remove the self-loop: a loop has three nodes or more."
MAX_UNNAMED_SPINS = 10**6  # So many spins that a file counts but never names are added.
# This matches a number that is written as a float, such as 2.0 or 2.000e+00, but not 007.
_AS_FLOAT = re.compile(r"-?(?:0|[1-9]\d{0,17})(?:\.0*|,0+)|-?\d\.\d{1,30}[eE][+-]\d\d", re.ASCII)


@dataclass
class ListedEdges:
    """The edges as a file lists them. `description` tells the user how the file was read."""

    rows: pd.DataFrame  # source, target and weight; the index is the line, or another `unit`
    description: str
    unit: str = "line"
    nodes: list[str] = field(default_factory=list)  # if the format lists them apart
    may_repeat: bool = False  # whether an edge that is not negative may come twice the same way
    counts: tuple[int, int, int] | None = None  # the line that states them, the nodes, the edges

    def __post_init__(self) -> None:
        self.rows = self.rows.set_axis(["source", "target", "weight"], axis=1)
        for row, column in np.argwhere(self.rows.isna())[:1]:
            raise InputError(
                f"{self.locate(row)}: {self.rows.columns[column]} is missing, NaN or an error."
            )

    @classmethod
    def of_matrix(cls, matrix: np.ndarray, first: int, kind: str) -> Self:
        """List a matrix's entries that are not zero. The nodes are numbered from `first`."""
        i, j = np.nonzero(np.triu(matrix) if np.array_equal(matrix, matrix.T) else matrix)
        names = np.arange(first, first + len(matrix)).astype(str).astype(object)
        rows = pd.DataFrame({0: names[i], 1: names[j], 2: matrix[i, j]}, i + 1)
        return cls(rows, f"{kind}, with nodes from {first} and 0 for no edge", "row", list(names))

    def locate(self, row: int) -> str:
        return f"{self.unit} {self.rows.index[row]}"


@dataclass(frozen=True)
class NumberedGraph:
    """A checked graph, in which edge i joins the nodes `ends[2 * i]` and `ends[2 * i + 1]`."""

    index: dict[str, int]  # each node's number, by its name
    ends: list[int]
    weights: list[float]
    nodes: int  # with those that the file counts, but that have no edge
    description: str
    notes: list[str]

    def node(self, typed: str) -> str:
        """Return the file's spelling of a name that the user typed, such as (0, 1) for (0,1)."""
        if typed in self.index:
            return typed
        wanted = _standard_name(normalize("NFC", typed))
        alike = [name for name in self.index if _standard_name(name) == wanted]
        return alike[0] if len(alike) == 1 else typed


def _standard_name(name: str) -> str:
    """Return a name in a standard form: a tuple loses its spaces, and 2.0 becomes 2."""
    if _AS_FLOAT.fullmatch(name) and (value := Decimal(name.replace(",", "."))) == int(value):
        return str(int(value))
    return name.replace(" ", "") if name.startswith("(") else name


def _numbered(listing: ListedEdges, notes: list[str]) -> tuple[list[str], np.ndarray]:
    """Return the names of the nodes, and the numbers of each edge's two ends.

    Names stay as typed, unless all are whole numbers, and one has two spellings or an exponent.
    """
    ends = listing.rows[["source", "target"]].to_numpy(object).ravel()
    codes, typed = pd.factorize(np.concatenate([np.array(listing.nodes, object), ends]))
    names = [name.strip() for name in typed]
    standard = list(map(_standard_name, names))
    is_respelled = len(set(standard)) < len(set(names)) or "e" in "".join(names).lower()
    if is_respelled and all(re.fullmatch(r"0|-?[1-9]\d*", name) for name in standard):
        notes.append("All names are whole numbers, so 2.0 and 2 are one node.")
        names = standard
    merged, distinct = pd.factorize(np.array(names, object))
    return list(distinct), merged[codes[len(listing.nodes) :]].reshape(-1, 2)


def simple_graph(listing: ListedEdges, notes: list[str], as_couplings: bool) -> NumberedGraph:
    """Number the nodes, and refuse self-loops and repeated edges.

    An edge that is listed once each way, with the same weight, counts once. Among couplings, a row
    "i i h" gives a magnetic field, which must be 0.
    """
    names, ends = _numbered(listing, notes)
    weights, (i, j) = listing.rows["weight"].to_numpy(), ends.T
    for row in np.flatnonzero((i == j) & ((weights != 0) | (not as_couplings)))[:1]:
        remedy = NO_FIELD if as_couplings else NO_SELF_LOOP
        raise InputError(f"{listing.locate(row)}: {names[i[row]]!r} is joined to itself. {remedy}")
    pairs = np.minimum(i, j) * len(names) + np.maximum(i, j)
    _, first_rows, which = np.unique(pairs, return_index=True, return_inverse=True)
    earlier = first_rows[which]
    is_again = pd.Index(i * len(names) + j).duplicated() & (i != j)
    is_again &= (weights < 0) | (not listing.may_repeat)
    for row in np.flatnonzero(is_again | (weights != weights[earlier]))[:1]:
        raise InputError(
            f"{listing.locate(row)}: the edge {names[i[row]]!r} - {names[j[row]]!r} is given "
            f"twice, first in {listing.locate(earlier[row])}, with the weights "
            f"{weights[earlier[row]]} and {weights[row]}. Edges have no direction: list each once, "
            "or once each way with the same weight."
        )
    if not (kept := (earlier == np.arange(len(i))) & (i != j)).any():
        raise InputError("it holds no edges.")
    if repeats := (i != j).sum() - kept.sum():
        notes.append(f"{repeats:,} edge(s) come again with the same weight. Each counts once.")
    line, nodes, edges = listing.counts or (0, len(names), len(i))
    if nodes < len(names) or edges not in (len(i), (i != j).sum(), kept.sum()):
        raise InputError(
            f"line {line} counts {nodes:,} nodes and {edges:,} edges, but the file has "
            f"{len(names):,} and {len(i):,}. If it is cut short, copy it again; else correct that "
            "line. Lists of neighbours, as for METIS, are not read."
        )
    if listing.counts:
        notes.append(f"Line {line} is taken for the numbers of nodes and edges.")
    if as_couplings and listing.counts:
        first = 0 if "0" in names else 1
        spins = [*map(str, range(first, first + min(nodes, len(names) + MAX_UNNAMED_SPINS)))]
        if len(spins) == nodes and set(names) <= set(spins):
            names, ends = spins, np.array(names, object).astype(int)[ends] - first
        elif nodes > len(names):
            notes.append(f"Of its {nodes:,} spins, those that no row names are left out.")
    index = {name: number for number, name in enumerate(names)}
    flat = ends[kept].ravel().tolist()
    return NumberedGraph(index, flat, weights[kept].tolist(), nodes, listing.description, notes)
