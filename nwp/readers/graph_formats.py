"""Read graphs in the formats Matrix Market, DIMACS, GraphML and GML.

The code round SciPy and networkx refuses or corrects what these would misread in silence.
"""

import io
import math
import re
from collections.abc import Callable
from typing import Any
from unicodedata import normalize

import numpy as np
import pandas as pd

from nwp.errors import InputError, prefix_errors
from nwp.readers.columns import Roles
from nwp.readers.graph import NO_WEIGHTS, ListedEdges
from nwp.readers.source import join_names, reading_as
from nwp.readers.table import Table, TableOptions, real

UNDIRECTED = "The file's edges have a direction, which is ignored."
# This matches a GML file up to the bracket that opens its graph.
_GML_START = r'(?:\s*+(?:#.*+|(?!graph\b)\w++[ \t]++(?:".*+|[\d.]++)))*+\s*+graph\s*\['
# Only a directed graph tells an edge that is listed both ways from one that is repeated. As text,
# no attribute can fail to convert. networkx needs a name for each key, and gives the edges a key's
# default only if the key says for="edge".
_GRAPHML_CHANGES = {
    "(?s)<!--.*?-->": "",
    "<graphml>": '<graphml xmlns="http://graphml.graphdrawing.org/xmlns">',
    r"""\s(edgedefault|directed)=["']\w+["']""": "",
    r"<graph(?=[\s>])": '<graph edgedefault="directed"',
    r"""attr\.type=["']\w+["']""": 'attr.type="string"',
    r"""<key (?![^>]*attr\.name)(?=[^>]*\bid=(["'][^"']*["']))""": r"<key attr.name=\1 ",
    r"<key (?![^>]*\bfor=.(?!all))([^>]*?)(for=.all.|(?=/?>))": r'<key for="edge" \1',
}
# Taken for tables, these formats would be refused for a misleading reason, or even be misread.
_OTHER_FORMATS = {
    rb"(?i:\*(vertices|network))\s": "a Pajek file",
    rb"33D32945|SECTION Graph|[A-Z_]+_SECTION\s": "a SteinLib or TSPLIB file",
    rb"LEDA\.GRAPH|@nodes|nodedef>|\(tlp\s|# GMT ": "a graph of another format",
    rb"(strict\s+)?(di)?graph\s[^\n{,;]*\{\s": "a Graphviz file",
    rb'<(\?xml|gexf|!DOCTYPE|html)|(\[\s*)?\{\s*"[^"\n]*"\s*:': "XML, HTML or JSON",
}


def reader_for(text: bytes) -> Callable[[bytes, Roles, list[str]], ListedEdges] | None:
    """Return the function that reads this text's format, or None if it is a table or a matrix."""
    if re.match(rb"(?i)\s*%+\s*MatrixMarket\s", text):
        return _read_matrix_market
    if re.match(rb"\s*<", text) and re.search(rb"<(\w+:)?graphml[\s>]", text[:100_000]):
        return _read_graphml
    if re.match(rb"(?:\s*+[c#%].*+)*+\s*+p[ \t]+[A-Za-z]\w*[ \t]+\d+[ \t]+\d+\s", text):
        return _read_dimacs
    if re.match(_GML_START.encode(), text):
        return _read_gml
    # METIS has a line for each node, and lists each edge from both ends, perhaps with its weight.
    if metis := re.match(rb"(?:%.*\n)*+ *(\d{1,9}) +(\d{1,9})( +0*1)? *\n", text):
        body, count = text[metis.end() :].strip(), int(metis[2]) * (4 if metis[3] else 2)
        if body.count(b"\n") < int(metis[1]) and len(body.split()) == count:
            raise InputError("it is a METIS file. Save it as a list of weighted edges.")
    for start, kind in _OTHER_FORMATS.items():
        if re.search(rb"(?m)^(?:" + start + b")", text[:2000]):
            raise InputError(f"it is {kind}. Save it as GraphML, or as a list of weighted edges.")
    return None


def _rows_below(text: bytes, line: int, width: int) -> pd.DataFrame:
    """Read the rows below a line. Each ends in a weight, and a longer row starts with two nodes."""
    table = Table(text, TableOptions(first_row=line + 1), [], width)
    if table.width != width:
        remedy = NO_WEIGHTS if table.width < width else "Correct it."
        raise InputError(f"line {table.first_line} should have {width} number(s). {remedy}")
    rows = pd.concat(table.read(dict.fromkeys(range(width), "node") | {width - 1: "weight"}))
    for end in range(min(2, width - 1)):
        for number in rows.index[rows[end] % 1 != 0][:1]:
            raise InputError(f"line {number}: a node is not a whole number.")
        rows[end] = [str(int(node)) for node in rows[end].tolist()]
    return rows


def _read_matrix_market(text: bytes, roles: Roles, notes: list[str]) -> ListedEdges:
    """Read the header with SciPy, but the entries as a table, since SciPy reads 1,5 as 1."""
    from scipy.io import mminfo

    roles.require_no_option("Matrix Market")
    with reading_as("Matrix Market"):
        banner = re.sub(rb"(?i)\A\s*%+\s*MatrixMarket", b"%%MatrixMarket", text)
        size, columns, entries, layout, kind, form = mminfo(io.BytesIO(banner))
    if kind in ("pattern", "complex") or form not in ("general", "symmetric") or size != columns:
        raise InputError(
            f"it is a {form} {kind} matrix of {size} by {columns}. A graph needs a square matrix "
            "of real weights, which is general or symmetric."
        )
    line = text.count(b"\n", 0, next(re.finditer(rb"(?m)^[ \t]*[^%\s]", text)).start()) + 1
    rows, is_triangle = _rows_below(text, line, 1 if layout == "array" else 3), form == "symmetric"
    if len(rows) != (size * (size + 1) // 2 if layout == "array" and is_triangle else entries):
        raise InputError(f"line {line} does not fit the {len(rows):,} entries. Is it cut short?")
    if layout == "coordinate":
        rows = rows[(rows[0] != rows[1]) | (rows[2] != 0)]
        return ListedEdges(rows, "the entries of Matrix Market", counts=(line, size, len(rows)))
    matrix = np.zeros((size, size), rows[0].dtype)
    matrix[np.triu_indices(size) if is_triangle else np.nonzero(matrix == 0)] = rows[0]
    return ListedEdges.of_matrix(matrix, 1, "a Matrix Market array")


def _read_dimacs(text: bytes, roles: Roles, notes: list[str]) -> ListedEdges:
    """Read a file that has a line "p kind nodes edges", and lines like "a 1 2 -3"."""
    roles.require_no_option("DIMACS")
    head = next(re.finditer(rb"(?m)^\s*p\s+(\w+)\s+(\d{1,18})\d*\s+(\d{1,18})", text))
    line, width = text.count(b"\n", 0, head.end()) + 1, 5 if head[1] == b"min" else 3
    if b"\na" in text:
        notes.append(UNDIRECTED)
    if re.search(rb"\n[nv]\s", text):
        notes.append("The lines about nodes are skipped.")
    rows = _rows_below(re.sub(rb"\n[ \t]*(?:[ae][ \t]|[cnv].*)", b"\n", text), line, width)
    counts, description = (line, int(head[2]), int(head[3])), "DIMACS, with the weight last"
    # The road maps of the DIMACS challenge list some edges twice.
    return ListedEdges(rows[[0, 1, width - 1]], description, counts=counts, may_repeat=True)


def _read_graphml(text: bytes, roles: Roles, notes: list[str]) -> ListedEdges:
    """Read a GraphML file that holds one graph. The nodes are named by their id."""
    import networkx as nx

    if b"<!ENTITY" in text:  # XML entities can expand without limit.
        raise InputError("it defines XML entities, which GraphML has no need of. Remove them.")
    document = normalize("NFC", text.decode()).lstrip()
    if re.search(r"""=["']directed|directed=["']true""", document):
        notes.append(UNDIRECTED)
    for old, new in _GRAPHML_CHANGES.items():
        document = re.sub(old, new, document)
    with reading_as("GraphML"):
        graph = nx.parse_graphml(document, force_multigraph=True)
    if graph.number_of_edges() != len(re.findall(r"<(?:\w+:)?edge\s", document)):
        raise InputError("it holds several graphs, or repeats an edge. List each edge once.")
    names = {node: str(node) for node in graph}
    return _edges_of_networkx(graph, names, graph.graph["edge_default"], "GraphML", roles)


def _read_gml(text: bytes, roles: Roles, notes: list[str]) -> ListedEdges:
    """Read a GML file. The nodes are named by their labels if these are unique, or else by id."""
    import networkx as nx

    # networkx writes a NumPy float as NP.FLOAT64(1.5), but cannot read that back.
    document = re.sub(r"NP\.FLOAT\d\d\(([-+.\w]+)\)", r"\1", text.decode())
    # networkx would read 1e-05 as 1 followed by an attribute e, so write it as 1.0e-05.
    number = r'("[^"]*")|(?<=\s)([+-]?\d++)(?=[eE][+-]?\d)'
    document = re.sub(number, lambda found: found[1] or found[2] + ".0", document)
    if re.search(r"[\s\[]directed\s+1\s", re.sub(r'"[^"]*"|#.*', "", document)):
        notes.append(UNDIRECTED)
    # Otherwise networkx would refuse an edge that is listed both ways.
    document = re.sub(rf"\A{_GML_START}", r"\g<0> directed 1 multigraph 1 ", document)
    with reading_as("GML"):
        graph = nx.parse_gml(document, label=None)
    labels = graph.nodes(data="label")
    names = {node: normalize("NFC", str(label)) for node, label in labels if label is not None}
    if len({name.strip() for name in names.values()}) < len(graph):
        names = {node: str(node) for node in graph}
        notes.append("Not every node has a label of its own, so the nodes are named by their id.")
    return _edges_of_networkx(graph, names, {}, "GML", roles)


def _edges_of_networkx(
    graph: Any, names: dict[Any, str], defaults: dict[str, Any], kind: str, roles: Roles
) -> ListedEdges:
    """List the edges of a networkx graph, whose nodes have these `names`."""
    edges = [(names[u], names[v], defaults | data) for u, v, data in graph.edges(data=True)]
    key, rows = weight_attribute([data for *_, data in edges], roles), []
    for u, v, data in edges:
        with prefix_errors(f"the edge {u!r} - {v!r}: {key}"):
            if not math.isfinite(weight := real(str(data.get(key, "")).strip())):
                raise InputError("it is missing, or is not finite.")
        rows.append((u, v, weight))
    frame = pd.DataFrame(rows, range(1, len(rows) + 1), dtype=object)
    return ListedEdges(frame, f"{kind}: weight = attribute {key!r}", "edge", [*names.values()])


def weight_attribute(attributes: list[dict[str, Any]], roles: Roles) -> str:
    """Choose the weight among the attributes of a graph's edges."""
    names = [*dict.fromkeys(key for data in attributes for key in data)]
    if not names:
        raise InputError(f"it has no edges with attributes. {NO_WEIGHTS}")
    try:
        (position,) = {*roles.named(["source", "target", *names]).values()} - {0, 1}
        return names[position - 2]
    except (ValueError, IndexError):
        remedy = f"Name the weight, and nothing else: {roles.option} weight=NAME"
        raise InputError(f"its edges have {join_names(names)}. {remedy}") from None
