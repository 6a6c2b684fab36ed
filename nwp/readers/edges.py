"""Read a weighted graph from a table of edges or a matrix, or hand it to `graph_formats.py`."""

import re
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from nwp.errors import InputError, prefix_errors
from nwp.readers import graph_formats
from nwp.readers.columns import Heads, Positions, Roles, counts_rows, find_role, plain_name
from nwp.readers.graph import NO_WEIGHTS, ListedEdges, NumberedGraph, simple_graph
from nwp.readers.source import as_utf8, read_bytes
from nwp.readers.table import BRACKETS, NO_OPTIONS, Table, TableOptions, first_row_error

MEMORY_PER_BYTE = 30  # A graph takes about this many bytes of memory for each byte of its file.
# These pairs of names mark an edge's ends, also with an affix, as in "site_i" or "FromNodeId".
END_NAMES = (
    "source/target from/to src/dst src/dest src/tgt source/destination origin/destination "
    "start/end tail/head first/second row/col row/column i/j u/v a/b 1/2 0/1 s/t x/y"
)
_AFFIX = r"node|site|vertex|spin|atom|index|name|id|^[nsv](?=\d)"
CLEAR_WEIGHT_NAMES = "w|cost|weights|edgeweight|bondweight|wt|wij|omega|ω|jij|coupling"
WEIGHT_NAMES = CLEAR_WEIGHT_NAMES + "|j|v|value|val|energy|strength|sign|rating|score|costs|data"
LENGTH_NAMES = "length|distance|dist"
_COUNTS = r"\s*(\d{1,12})[\s,;|]+([1-9]\d{0,11})([\s,;|]+-[\d.,]+)?[\s,;|]*(#.*)?"  # and an energy
_QUOTED = r"""(?:'[^']*'|"[^"]*")"""
_ATTRIBUTE = re.compile(rf"({_QUOTED}|\b\w++)\s*:\s*((?:{_QUOTED}|{BRACKETS}|[^,])*+)(?:,|$)")


def read_edges(
    path: Path,
    options: TableOptions = NO_OPTIONS,
    require_memory: Callable[[int], None] | None = None,
    *,
    as_couplings: bool = False,
) -> NumberedGraph:
    """Read a weighted graph, recognising the file's format from its content.

    Before the graph is parsed, `require_memory` is called with the bytes that it will need. With
    `as_couplings`, the file is read as a spin glass.
    """
    known = ("source", "target", "weight")
    roles = Roles(known, known, _roles_by_name, _roles_by_content).with_option(options.columns)
    data, notes = read_bytes(path), list[str]()
    with prefix_errors(path):
        text = as_utf8(data, notes)
        if require_memory is not None:
            require_memory(MEMORY_PER_BYTE * len(text))
        if reader := graph_formats.reader_for(text):
            return simple_graph(reader(text, roles, notes), notes, as_couplings)
        table = Table(text, options, notes, needed=3)
        matrix = None if roles.given else _read_matrix(table)
        return simple_graph(matrix or _read_table(table, roles), notes, as_couplings)


def _roles_by_name(names: list[str], given: Collection[str]) -> Positions:
    words, found = list(map(plain_name, names)), Positions()
    # In the header "i j J", j is a site and J is the coupling. The order decides before the case
    # does, since a program may have changed that.
    if words[:3] == ["i", "j", "j"] or {"j", "J"} <= set(names):
        words[2 if words[:3] == ["i", "j", "j"] else names.index("J")] = "coupling"
    stems = [re.sub(_AFFIX, "", word) for word in words]
    for source, target in (pair.split("/") for pair in END_NAMES.split()):
        if source in stems and target in stems and not {"source", "target"} <= set(given):
            found = find_role(stems, "source", source) | find_role(stems, "target", target)
            break
    words = ["?" if i in found.values() else word for i, word in enumerate(words)]
    if "weight" not in given:
        is_clear = any(re.fullmatch(CLEAR_WEIGHT_NAMES, word) for word in words)
        others = WEIGHT_NAMES if is_clear else f"{WEIGHT_NAMES}|{LENGTH_NAMES}"
        weight = find_role(words, "weight", "weight", others)
        # A length is never negative, so any further column may be the weight that the user means.
        is_length = weight and re.fullmatch(LENGTH_NAMES, words[weight["weight"]])
        found |= {} if is_length and len(names) > 3 else weight
    is_last_of_three = found == {"weight": 2} and len(names) == 3
    return found | {"source": 0, "target": 1} if is_last_of_three else found


def _roles_by_content(named: Positions, heads: Heads) -> Positions:
    """Assume the order source, target, weight, unless the rows cast doubt on it."""
    if named:
        return named
    if len(used := [*heads]) < 3:
        raise InputError(f"its rows have {len(used)} cell(s), not 3. {NO_WEIGHTS}")
    if len(used) == 4 and counts_rows(heads[used[0]]) and str in map(type, heads[used[1]]):
        used = used[1:]  # pandas has numbered the rows.
    doubts = [i for i in used if i != used[2] and any(map(_is_no_node, heads[i]))]
    if any(map(_is_no_node, heads[used[2]])):
        doubts = [i for i in doubts if i in used[:2] and len(used) > 3]
    elif len(used) > 3 and counts_rows(heads[used[0]]):
        doubts.append(used[3])
    if doubts:
        columns = f"column {used[2] + 1}, or in column {doubts[0] + 1}"
        raise InputError(f"it can be read in two ways: the weights may be in {columns}.")
    return {"source": used[0], "target": used[1], "weight": used[2]}


def _is_no_node(value: Any) -> bool:
    """Say whether a value is negative or fractional, but no timestamp, or is a dictionary."""
    if isinstance(value, int | float):
        return value < 0 or (value % 1 > 0 and value < 1e8)
    return str(value).startswith("{")


def _read_table(table: Table, roles: Roles) -> ListedEdges:
    """Read a table that has one edge in each row."""
    counts = None
    for number, line in [*table.above.items()]:
        stated = re.fullmatch(_COUNTS, line)
        if stated and int(stated[2]) <= int(stated[1]) * (int(stated[1]) - 1):
            counts = number, int(stated[1]), int(stated[2])
            del table.above[number]
    # In networkx's edge lists a row ends in a dictionary, and the option names one of its keys.
    has_attributes = table.width == 3 and table.sample[0][-1].startswith("{")
    found, description = (roles.with_option(None) if has_attributes else roles).in_table(table)
    is_stated = table.header or roles.given or table.options.decimal == "point"
    is_open = table.separator == "," and not is_stated
    if is_open and all(re.fullmatch(r"[+-]?\d+,\d{1,8}", ",".join(r[2:])) for r in table.sample):
        raise InputError(
            f"it can be read in two ways: the last comma in line {table.first_line} may be a "
            "decimal comma. If it is, put semicolons between the cells. If the fourth cell is no "
            "part of the weight, give --decimal point."
        )
    source, target, weight = (found[role] for role in roles.needed)
    if has_attributes:
        rows = pd.concat(table.read({}, [source, target, weight]))
        attributes = [_attributes(cell) for cell in rows[weight].fillna("")]
        name = graph_formats.weight_attribute(attributes, roles)
        rows[weight] = [each.get(name, "") for each in attributes]
        rows[weight] = table.as_numbers(rows[[weight]], {weight: name})[:, 0]
        description += f", attribute {name!r}"
    else:
        rows = pd.concat(table.read({weight: "weight"}, [source, target]))
    roles.check_comments(table, found)
    listing = ListedEdges(rows[[source, target, weight]], description, counts=counts)
    # With a further column, the ends are not taken from their position alone.
    has_named_ends = "source" in _roles_by_name([*table.header, "?"], ["weight"])
    if not (has_named_ends or counts or table.options.first_row) and len(rows) > 2:
        _check_first_edge(listing)
    return listing


def _attributes(cell: str) -> dict[str, str]:
    """Split the text of a dictionary into its keys and values. Nothing is evaluated."""
    items = _ATTRIBUTE.findall(cell.strip()[:10_000].removeprefix("{").removesuffix("}"))
    return {key.strip("'\""): value.strip(" '\"") for key, value in items}


def _check_first_edge(listing: ListedEdges) -> None:
    """Take the first row for counts if it cannot be an edge, and refuse it if it may be a title.

    Counts with a third number look like an edge: "nodes nodes edges", or "nodes edges energy".
    """
    line, (a, b, weight), rest = int(listing.rows.index[0]), listing.rows.iloc[0], listing.rows[1:]
    names = set(rest["source"]) | set(rest["target"])
    if re.fullmatch("(?i)total|sum|energy", last := rest["source"].iloc[-1]) and a.isdecimal():
        raise InputError(f"line {rest.index[-1]}, {last!r}, looks like no edge. Start it with #.")
    if not all(name.strip(" ").isdecimal() and len(name) < 19 for name in names):
        return
    if not re.fullmatch(r"\d{1,18} *,\d{1,18} *", f"{a},{b}"):
        raise first_row_error(line, "a title, since all other nodes are whole numbers")
    nodes, edges, top = int(a), int(weight if a == b else b), max(map(int, names))
    fits = edges in (len(rest), len(rest) / 2, (rest["source"] != rest["target"]).sum())
    is_no_edge = a == b or edges > nodes + 1 > top
    is_outlier = max(nodes, int(b)) > top + 1 and top <= len(names) * 1.1 and len(rest) > 4
    if is_no_edge and (fits or (a != b and nodes == len(names))):
        listing.rows, listing.counts = rest, (line, nodes, edges)
    elif (nodes - top in (0, 1) and int(b) == len(rest)) or is_outlier:
        raise first_row_error(line, "the numbers of nodes and edges, or other parameters")


def _read_matrix(table: Table) -> ListedEdges | None:
    """Read a matrix of weights, or return None if the table cannot be one."""
    size = len(table.sample[0]) - (table.sample[0][-1] == "")
    if table.sample[0][:5] == ["", "0", "1", "2", "3"] and len(table.sample) <= size:
        raise InputError("it is a matrix with labels. Save it without them.")
    side = min(size, len(table.sample), 10)
    corner = [table.column(i)[:side] for i in range(side)]
    are_numbers = all(len(column) == side and str not in map(type, column) for column in corner)
    if side < 3 or len(table.sample) > size or not are_numbers:
        return None
    block = np.array(corner)
    is_symmetric = np.array_equal(block, block.T)
    if side > 3 and is_symmetric:
        rows = pd.concat(table.read(dict.fromkeys(range(size), "weight"))).iloc[:, :size]
        matrix = rows.to_numpy(np.result_type(*rows.dtypes))
        if np.array_equal(matrix, matrix.T) and not matrix.diagonal().any():
            return ListedEdges.of_matrix(matrix, 0, "a symmetric matrix")
    elif block.diagonal().any() or not (is_symmetric or size > 4 or not np.triu(block).any()):
        return None
    raise InputError(
        "it looks like a matrix, which must be symmetric, at least 4 by 4, and have a diagonal of "
        "zeros. If it is a list of edges, name its columns with --columns."
    )
