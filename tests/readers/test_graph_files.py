"""Graphs are written by the programs that people use, and read back."""

import bz2
import gzip
import lzma
import os
import re
import resource
import subprocess
import sys
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st

from nwp import NwpError
from nwp.readers.edges import read_edges
from nwp.readers.table import TableOptions
from tests.helpers import BIN, command, document
from tests.test_docs import blocks

ROWS = "1 2 -1.5\n2 3 -1\n3 1 0.5\n3 4 2\n4 1 1\n"
EXPECTED = {frozenset(row.split()[:2]): float(row.split()[2]) for row in ROWS.splitlines()}


def weights_in(path, option=None):
    graph = read_edges(Path(path), TableOptions(option))
    nodes = list(graph.index)
    names = [nodes[i] for i in graph.ends]
    pairs = map(frozenset, zip(names[::2], names[1::2], strict=True))
    found = dict(zip(pairs, graph.weights, strict=True))
    assert len(found) == len(graph.weights)
    return found


def read(text, option=None):
    Path("g").write_text(text)
    return weights_in("g", option)


def lines(form, rows=ROWS):
    return "".join(form.format(*row.split()) + "\n" for row in rows.splitlines())


def rows_of(graph, form):
    return "".join(form.format(*edge) + "\n" for edge in graph.edges(data="weight"))


def table(graph):
    return np.array(list(graph.edges(data="weight")))


def matrix(graph):
    return nx.to_scipy_sparse_array(graph, nodelist=sorted(graph))


def written(text):
    return lambda g, f: f.write(text(g).encode())


WRITERS = {
    "edgelist": nx.write_edgelist,
    "edgelist with commas": lambda g, f: nx.write_edgelist(g, f, delimiter=","),
    "chosen data": lambda g, f: nx.write_edgelist(g, f, data=["weight", "colour"]),
    "weighted": nx.write_weighted_edgelist,
    "weighted with tabs": lambda g, f: nx.write_weighted_edgelist(g, f, delimiter="\t"),
    "both ways": lambda g, f: nx.write_weighted_edgelist(g.to_directed(), f),
    "graphml": nx.write_graphml,
    "directed graphml": lambda g, f: nx.write_graphml(g.to_directed(), f),
}
NUMBERED_WRITERS = {
    "gml": nx.write_gml,
    "savetxt": lambda g, f: np.savetxt(f, table(g)),
    "savetxt with a header": lambda g, f: np.savetxt(
        f, table(g)[:, ::-1], "%.17e", ",", header="J j i"
    ),
    "pandas": written(lambda g: nx.to_pandas_edgelist(g).to_csv()),
    "symmetric": lambda g, f: scipy.io.mmwrite(f, matrix(g), symmetry="symmetric"),
    "general": lambda g, f: scipy.io.mmwrite(f, matrix(g), symmetry="general"),
    "dense": lambda g, f: scipy.io.mmwrite(f, matrix(g).toarray()),
    "rudy": written(lambda g: f"{len(g)} {g.size()} \n" + rows_of(g, "{} {} {}")),
    "dimacs": written(lambda g: f"c a\np edge {len(g)} {g.size()}\n" + rows_of(g, "e {} {} {}")),
    "timestamps": written(lambda g: rows_of(g, "{},{},{},1407470400")),
}


@st.composite
def graphs(draw):
    size = draw(st.integers(3, 9))
    graph = nx.gnm_random_graph(size, draw(st.integers(2, 20)), seed=draw(st.integers(0, 999)))
    floats = st.floats(-1e6, 1e6).filter(lambda w: abs(w) > 1e-9)
    values = draw(st.sampled_from([floats, floats.map(np.float64), st.sampled_from([-1, 1, 12])]))
    for _, _, data in graph.edges(data=True):
        data.update(colour="red", weight=draw(values))
    return nx.relabel_nodes(graph, lambda node: node + 1)


def assert_read_back(graph, write, folder, pack):
    with (folder / "g").open("wb") as file:
        write(graph, file)
    (folder / "g").write_bytes(pack((folder / "g").read_bytes()))
    expected = {frozenset([str(u), str(v)]): w for u, v, w in graph.edges(data="weight")}
    assert weights_in(folder / "g") == expected


@pytest.mark.parametrize("form", WRITERS | NUMBERED_WRITERS)
@settings(max_examples=15)
@given(graphs(), st.sampled_from([bytes, gzip.compress, bz2.compress]))
def test_random_graphs_in_every_form(tmp_path_factory, form, graph, pack):
    if form == "gml":  # networkx writes NumPy's floats as no GML
        nx.set_edge_attributes(
            graph, {e: float(graph.edges[e]["weight"]) for e in graph.edges}, "weight"
        )
    write = (WRITERS | NUMBERED_WRITERS)[form]
    assert_read_back(graph, write, tmp_path_factory.getbasetemp(), pack)


@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=10)
@given(
    graphs(), st.sampled_from([lambda n: divmod(n, 3), lambda n: ("a b", (n, -1)), "n{}".format])
)
def test_nodes_that_are_tuples_or_words(tmp_path_factory, form, graph, name):
    graph = nx.relabel_nodes(graph, name)
    assert_read_back(graph, WRITERS[form], tmp_path_factory.getbasetemp(), bytes)


GML_EDGES = lines("edge\n[\nsource {}\ntarget {}\nvalue {}\n]").replace("0.5", "5e-1")
GML = 'Creator "x"\ngraph\n[\n' + "".join(f"node [ id {n} ]\n" for n in "1234") + GML_EDGES + "]"
GRAPHML = (
    '<graphml><key id="w" for="edge" attr.name="weight" attr.type="double"/>'
    '<graph edgedefault="undirected"><node id="1"/>'
    + lines('<edge source="{}" target="{}"><data key="w">{}</data></edge>')
    + "</graph></graphml>"
)
WITH_DEFAULT = GRAPHML.replace('<data key="w">2</data>', "").replace(
    '"double"/>', '"double"><default> 2 </default></key>'
)
MARKET = "%%MatrixMarket matrix coordinate real general\n4 4 5\n" + ROWS


@pytest.mark.parametrize(
    "text",
    [
        *(
            f"{mark}{names}\n{ROWS}"
            for mark in ("", "# ")
            for names in (
                "i j J",
                "I J V",
                "src dst cost",
                "site_i site_j J_ij",
                "FromNodeId ToNodeId Value",
                "node_a node_b coupling",
                "row col value",
                "town neighbour weight",
            )
        ),
        *(
            f"{comment}\n" + lines("{2} {0} {1}")
            for comment in (
                "# weight i j",
                "% Columns: w, u, v",
                "# 1:J 2:i 3:j",
                "#<cost> <a> <b>",
            )
        ),
        *(
            f"{comment}\n{ROWS}"
            for comment in (
                "# negative weight percolation",
                "# weight of the edge from u to v",
                "# Gaussian weight distribution",
                "# weights w(u, v)",
                "% sym signed\n% 5 4 4",
                "4 4 5",
                "4\n5",
            )
        ),
        "# source target weight time\n" + lines("{} {} {} 7"),
        "# source target weight\n" + lines("{} {} {} 7"),
        "source,target,weight\n" + lines("{},{}.0,{}"),
        lines("{},{},{},1289241911.72836"),
        lines('{} {} {{"note": "a, }} b", "cost": {}}}'),
        "p sp 4 6\n" + lines("a {} {} {}") + "a 3 4 2\n",
        "p min 4 5\nn 1 3\n" + lines("a {} {} 0 9 {}"),
        ROWS.replace(" ", "\t").replace("\t", " ", 2),
        "4 5 # the counts\n" + ROWS,
        ",0,1,2\n" + "".join(f"{n},{row}\n" for n, row in enumerate(lines("{},{},{}").split())),
        MARKET[1:],
        MARKET.replace(".", ","),
        MARKET.replace("real", "integer"),
        re.sub(r"value (\S+)", r"value NP.FLOAT64(\1)", GML),
        MARKET.replace("4 4 5", "4 4 6\n2 2 0"),
        GML,
        GML[:-1] + "edge [ source 2 target 1 value -1.5 ] ]",
        "p edge 4 5\n" + lines("e 0{} {} {}"),
        "u,v,cost,capacity\n" + lines("{},{},{},9"),
        "i,j,J,weight\n" + lines("{},{},9,{}"),
        WITH_DEFAULT.replace('for="edge"', 'for="all"'),
        WITH_DEFAULT.replace('for="edge" attr.name="weight"', ""),
        GRAPHML.replace("<graph ", '<key id="f" for="node" attr.type="boolean"/><graph ').replace(
            '<node id="1"/>', '<node id="1"><data key="f"> true </data></node>'
        ),
        GRAPHML.replace(
            "</graph>", '<edge source="2" target="1"><data key="w">-1.5</data></edge></graph>'
        ),
        GRAPHML.replace("<edge ", '<edge directed="true" ', 1),
    ],
)
def test_forms_that_public_files_have(folder, text):
    assert read(text) == EXPECTED


def test_a_ring_with_dates_is_not_an_index_and_a_square_is_a_matrix(folder):
    assert list(read("0 1 -1 7\n1 2 1 7\n2 0 1 7\n").values()) == [-1, 1, 1]
    with pytest.raises(NwpError, match="two ways"):
        read("0,1,2,0.5\n1,2,3,-1\n2,3,1,1\n")
    assert list(read("0,1,2\na,b,-1\nb,c,1\n").values()) == [-1, 1]
    np.savetxt("m", [[0, -1, 2, 0], [-1, 0, 3, 0], [2, 3, 0, 4], [0, 0, 4, 0]])
    assert weights_in("m") == dict(
        zip(map(frozenset, ["01", "02", "12", "23"]), [-1, 2, 3, 4], strict=True)
    )


@pytest.mark.parametrize(
    ("text", "option"),
    [
        (lines("{2} {0} {1}"), "weight=1,source=2,target=3"),
        (lines("{} {} 0 {}"), "source=1,target=2,weight=4"),
        (
            "".join(f"{n} {row}\n" for n, row in enumerate(ROWS.splitlines(), 1)),
            "source=2,target=3,weight=4",
        ),
        ("p,q,r\n" + lines("{},{},{}"), "source=p,target=Q,weight=3"),
        ("# p q r\n" + lines("{2} {0} {1}"), "weight=p,source=q,target=r"),
        ("from,to,length,energy\n" + lines("{},{},9,{}"), "weight=energy"),
        ("i,j,J,w\n" + lines("{},{},{},5"), "weight=J"),
        ("# u v cost energy\n" + lines("{} {} 5 {}"), "weight=energy"),
        (GML.replace("value", "w 5 value"), "weight=value"),
        ("i,j,length,K\n" + lines("{},{},9,{}"), "weight=K"),
        ("# from to length energy\n" + lines("{} {} 9 {}"), "weight=energy"),
        (lines("{} {} {{'a': 1, 'b': {}}}"), "weight=b"),
        (GML.replace("value", "bias"), "weight=bias"),
    ],
)
def test_the_option_settles_what_is_in_doubt(folder, text, option):
    with pytest.raises(NwpError, match="--columns"):
        read(text)
    assert read(text, option) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("# the columns are weight, node i, node j\n3 1 2\n5 2 3\n", "two ways"),
        ("# 1: weight\n# 2: from\n# 3: to\n3 1 2\n5 2 3\n", "two ways"),
        ("# J i j couplings\n1 2 5\n2 3 7\n", "two ways"),
        ("1 2-1.5\n" + ROWS[9:], "line 1 may be a row"),
        ("1,2,-1.5\n" + ROWS[9:], "line 1 may be a row"),
        ("40 12345 0.5\n" + ROWS, "line 1 may be a row"),
        (ROWS + "#REF! 2 3\n", "line 6: source is missing, NaN or an error"),
        (ROWS + "Total 5 1\n", "line 6, 'Total', looks like no edge"),
        (",0,1,2,3\n0,0,1,2,0\n1,1,0,3,0\n2,2,3,0,4\n3,0,0,4,0\n", "matrix with labels"),
        ("# each line has weight i j\n3 1 2 9\n5 2 3 9\n", "another order.*--columns"),
        ("# weight p q\n3 1 2\n5 2 3\n", "no column for source and target"),
        ("# amount src dst\n3 1 2\n5 2 3\n", "no column for weight"),
        ("# src dst date amount\n1 2 2019 3\n2 3 2019 5\n", "no column for weight"),
        ("0 1 -1 7\n1 2 1 7\n2 2.5 1 7\n", "two ways"),
        ("p sp 2 2\na 1 2 -1\na 1 2 -1\n", "twice"),
        ("0,1,2\n0,2,-1.5\n2,1,-1.5\n0,3,1.0\n", "two ways.*pandas"),
        ("0 1 3 7\n1 2 4 9\n2 3 5 8\n3 0 1 9\n", "two ways.*column 3, or in column 4"),
        ("# L N seed\n4 16 123\n# i j w\n" + ROWS, "line 2 may be a row.*--first-row 3"),
        (
            ",a,b,c,d\na,0,1,2,0\nb,1,0,3,0\nc,2,3,0,4\nd,0,0,4,0\n",
            "no column for weight",
        ),
        ("1 1 2 0\n1 1 3 0\n2 3 1 4\n0 0 4 1\n", "a diagonal of zeros"),
        ("0 1 2 0\n0 0 3 0\n0 0 0 4\n0 0 0 0\n", "must be symmetric"),
        ("4 5 1\n" + ROWS, "two ways: line 1"),
        ("0 1 red -1.5\n1 2 blue 2\n", "two ways"),
        ("-1 1 2\n1 2 3\n-1 3 1\n", "two ways"),
        ("1,2,-1,5\n2,3,0,25\n", "decimal comma"),
        ("x1 y1 x2 y2 w\n0 0 0 1 -1\n", "no column for source and target"),
        ("# u v w\n" + ROWS + "# w u v\n5 6 7\n", "line 7.*another order"),
        ("4 6\n" + ROWS, "counts 4 nodes and 6 edges, but the file has 4 and 5"),
        (ROWS + "2 1 -1.25\n", "line 6.*twice, first in line 1, with the weights -1.5 and -1.25"),
        (ROWS + "1 2 -1.5\n", "line 6.*twice"),
        (lines("{} {} {} 7") + "5 -1 7\n", "line 6 has 3 cell"),
        (lines("{} {}"), "Without weights"),
        ("a,b\nb,c\n", "no rows with numbers"),
        ("# FromNodeId\tToNodeId\n" + lines("{}\t{}"), "no column for weight"),
        (lines("{} {} {{}}"), "Without weights"),
        ("1 2 {'weight': 1}\n2 3 {}\n", "line 2: weight is missing"),
        ("1 2 {'weight': open('made', 'w')}\n", "not a number"),
        ("p edge 4 5\n" + lines("e {} {}"), "Without weights"),
        ("p sp 4 6\n" + lines("a {} {} {}"), "cut short"),
        (MARKET.replace("real", "pattern"), "pattern matrix.*real weights"),
        (MARKET.replace("general", "skew-symmetric"), "general or symmetric"),
        (MARKET.replace("4 4", "4 7"), "square"),
        (MARKET.replace("4 4 5", "4 4 99999999999"), "cut short"),
        (MARKET.replace("-1.5", "-1.5.1"), "line 3"),
        (MARKET.replace("3 4 2", "3 3 2"), "line 6.*self-loop"),
        (GML.replace("value 2", ""), "the edge '3' - '4': value: it is missing"),
        (GML[:-9], "cannot be read as GML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><graphml></graphml>', "entities"),
        ('*Vertices 2\n1 "a"\n', "Pajek"),
        ('% a title\n\n*Vertices 2\n1 "a"\n*Edges\n' + ROWS, "Pajek"),
        ("// a title\ngraph G {\n1 -- 2\n}", "Graphviz"),
        ("SECTION Graph\nNodes 4\nEdges 5\n" + lines("E {} {} {}"), "SteinLib"),
        ("NAME : a\nTYPE : TSP\nNODE_COORD_SECTION\n" + ROWS, "TSPLIB"),
        ("% a title\n3 3 1\n2 -1 3 1\n1 -1 3 -2\n1 1 2 -2\n", "METIS file"),
        ("4 2\n2\n1 3\n2\n\n", "METIS file"),
        ("4 4 10\n5 2 4\n6 1 3\n7 2 4\n8 1 3\n", "line 1"),
        ("i,j,J,w\n1,2,-1,5\n", "weight may be .* column 3 or 'w' in column 4"),
        (GML[:-1] + "edge [ source 1 target 2 value -1.5 ] ]", "twice"),
        (GML[:-1] + "edge [ source 2 target 1 value 7 ] ]", "twice"),
        (GRAPHML.replace(">2<", ">true<"), "not a number"),
    ],
)
def test_refused_for_the_right_reason(folder, text, message):
    with pytest.raises(NwpError, match=f"^g: .*{message}"):
        read(text)
    assert [file.name for file in folder.iterdir()] == ["g"]


def test_an_edge_that_is_listed_from_both_ends_is_no_metis_file(folder):
    """Read as lists of neighbours, these rows would be symmetric, but would have self-loops."""
    assert read("2 2\n1 2 1\n2 1 1\n") == {frozenset("12"): 1}


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("source,target,weight", "not of the form"),
        ("wieght=3", "Did you mean 'weight'"),
        ("weight=J", "no column 'J'"),
        ("source=1,target=2,weight=4", "no column '4'"),
        ("source=1,target=1", "twice"),
    ],
)
def test_mistakes_in_the_option(folder, option, message):
    with pytest.raises(NwpError, match=message):
        read("u v w\n" + ROWS, option)


def test_compressed_files_that_are_cut_short_or_too_large(folder):
    (folder / "g").write_bytes(lzma.compress(ROWS.encode()))
    assert weights_in("g") == EXPECTED
    (folder / "g").write_bytes(gzip.compress(ROWS.encode())[:-9])
    with pytest.raises(NwpError, match="cut short"):
        weights_in("g")
    (folder / "g").write_bytes(gzip.compress(b"\n" * 2**20) * 257)
    with pytest.raises(NwpError, match="after decompression: the limit is 256 MiB"):
        weights_in("g")


def test_the_command_tells_what_it_read_and_finds_nodes_as_typed(folder):
    (folder / "g").write_text("J,u,v\n-1,(0, 0),(0, 1)\n1,(0, 1),(1, 1)\n")
    words = ["solve", "g", "--source", "(0,0)", "--target", "(1, 1)"]
    assert "Read 3 nodes and 2 edges from g: weight = column 1 ('J')" in command(*words).stderr
    found = document(*words)
    assert (found["path"][0], found["nodes"], found["edges"]) == ("(0, 0)", 3, 2)
    (folder / "g").write_text("1.0 2.0 3\n")
    assert read_edges(folder / "g").node("1") == "1.0"


def test_a_name_in_two_unicode_forms_is_one_node(folder):
    composed, decomposed = "Zo\u00eb", "Zoe\u0308"
    Path("g").write_text(f"{decomposed},b,-1\nb,c,-1.5\nc,{composed},0.5\n", encoding="utf-8")
    graph = read_edges(Path("g"))
    assert list(graph.index) == [composed, "b", "c"]
    assert graph.node(decomposed) == composed


def test_only_a_directed_file_is_called_directed(folder):
    for write in (nx.write_gml, nx.write_graphml):
        for kind in (nx.Graph, nx.DiGraph):
            write(kind([("a directed 1 b", "c", {"weight": 1})]), "g")
            assert bool(read_edges(Path("g")).notes) == (kind is nx.DiGraph)


def test_a_name_cannot_print_a_line_of_results(folder):
    graph = nx.cycle_graph(["a", "b", "c\nenergy: 99"])
    nx.set_edge_attributes(graph, -1, "weight")
    nx.write_gml(graph, "g")
    shown = command("solve", "g").stdout
    assert re.findall("^energy.*", shown, re.MULTILINE) == ["energy: -3"]
    assert r"c\nenergy: 99" in shown


@pytest.mark.skipif(sys.platform != "linux", reason="Only Linux enforces this limit on memory.")
def test_a_graph_that_is_too_large_for_the_memory(folder):
    (folder / "g.gz").write_bytes(gzip.compress(b"1 1 100\n" * 2**17) * 240)

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))

    said = command("solve", "g.gz", status=1, preexec_fn=limit).stderr
    assert "g.gz: a graph of its size needs about 7.0 GiB of memory" in said


def test_the_examples_of_the_manual(folder):
    env = os.environ | {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}"}
    script = blocks("docs/files.md", "sh")
    done = subprocess.run(["sh", "-ec", script], env=env, text=True, capture_output=True)
    assert done.stderr.startswith(blocks("docs/files.md", "text"))
    assert re.findall("energy: (.*)", done.stdout) == ["-2", "-1"]


SPINS = "1 2 0.5\n2 3 -1\n3 4 1\n4 1 1\n1 3 2\n2 4 0.25\n"


@pytest.mark.parametrize("option", [None, "source=1,target=2,weight=3"])
def test_counts_with_an_energy_are_no_edge(folder, option):
    assert read("4 6 -7.5\n" + SPINS, option) == read(SPINS)
    assert read("spins couplings energy\n4 6 -7.5\n" + SPINS, option) == read(SPINS)
    with pytest.raises(NwpError, match="cut short"):
        read("4 7 -7.5\n" + SPINS, option)


@pytest.mark.parametrize(
    "title", ["Bonds of run 7, second try", "Run 7,,", "L = 64", "Exported:,2024,5", "sep=,"]
)
def test_titles_above_rows_without_a_header(folder, title):
    assert read(f"{title}\n" + lines("{},{},{}")) == EXPECTED


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        ("4 5 1\n" + ROWS, {"--first-row 1": 6, "--first-row 2": 5}),
        ("Sample number 7\n" + ROWS, {"--first-row 1": 6, "--first-row 2": 5}),
        ("0,1,2\n0,2,-1.5\n2,1,-1.5\n0,3,1.0\n", {"--first-row 1": 4, "--first-row 2": 3}),
    ],
)
def test_the_advice_on_a_first_line_gives_each_reading(folder, text, choices):
    with pytest.raises(NwpError) as error:
        read(text)
    assert re.findall(r"--first-row \d", str(error.value)) == list(choices)
    for advice, edges in choices.items():
        assert document("solve", "g", *advice.split())["edges"] == edges


@pytest.mark.parametrize(("mark", "energy"), [("comma", -3.75), ("point", -3750)])
def test_the_advice_on_a_decimal_mark_gives_each_reading(folder, mark, energy):
    with pytest.raises(NwpError, match=f"line 1: .*--decimal {mark}"):
        read(lines("{};{};-1,250", "a b\nb c\nc a"))
    assert document("solve", "g", "--decimal", mark)["energy"] == energy


def test_advice_leads_to_no_wrong_graph(folder):
    Path("g").write_text("9 20 -7.5\n" + SPINS)
    assert "--first-row 2" in command("solve", "g", status=1).stderr
    assert "cut short" in command("solve", "g", "--first-row", "2", status=1).stderr
    Path("g").write_text("1,2,-1,5\n2,3,2,25\n3,1,0,5\n")
    assert "put semicolons" in command("solve", "g", "--decimal", "comma", status=1).stderr
