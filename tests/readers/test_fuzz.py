"""Any bytes give a result or a clear error. Sound files are damaged at random, with a seed."""

import io
import random
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
import scipy.io
import tifffile

import nwp
from nwp import NwpError
from nwp.readers.curves import read_corners, read_curves
from nwp.readers.edges import read_edges
from nwp.readers.table import TableOptions
from tests.readers import test_curve_files, test_field_formats, test_graph_files

PIECES = [
    *(bytes([byte]) for byte in b" \n\t,;|\"'#%()[]{}:=-+.019ejxyz\0\xff"),
    *b"nan inf 1e999 99999999999999999999 weight curve step L \xc2\xb2 \xd9\xa3".split(),
    *(b"\n\n", b"\n# ", b"\np sp 1 1\n", b"\np\n"),
]
READERS = {
    "graph": (read_edges, ["weight=3", "weight=w", "source=1,target=2,weight=3"]),
    "curves": (lambda path, option: read_curves([path], option), ["z=1", "x=1,y=2,step=3", "L=1"]),
    "polygon": (read_corners, ["x=2,y=1", "z=a"]),
}


def sound_files(kind):
    if kind == "graph":
        graph = nx.Graph()
        graph.add_weighted_edges_from([(1, 2, -1.5), (2, 3, 1.0), (3, 1, 2.0), (3, 4, 1.0)])
        writers = test_graph_files.WRITERS | test_graph_files.NUMBERED_WRITERS
        for write in writers.values():
            write(graph, file := io.BytesIO())
            yield file.getvalue()
    else:
        curves = test_curve_files.BOTH if kind == "curves" else [test_curve_files.SQUARE]
        for write in test_curve_files.WRITERS.values():
            write(file := io.BytesIO(), list(np.array(curves)))
            yield file.getvalue()


def damaged(data, rng):
    for _ in range(rng.choice([1, 1, 2, 6])):
        at, piece = rng.randrange(len(data) + 1), rng.choice(PIECES)
        cut = rng.choice([0, 1, len(piece), rng.randrange(20), rng.randrange(len(data) + 1)])
        data = data[:at] + rng.choice([piece, piece, b"", rng.randbytes(1)]) + data[at + cut :]
    return data


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("tries", [15, pytest.param(300, marks=pytest.mark.slow)])
@pytest.mark.parametrize("kind", READERS)
def test_damaged_files_are_read_or_refused(folder, kind, tries):
    (read, options), rng, path = READERS[kind], random.Random(tries), folder / "f"
    outcomes = set()
    for data in list(sound_files(kind)) * tries:
        path.write_bytes(damaged(data, rng))
        try:
            read(path, TableOptions(rng.choice([None] * 9 + options)))
            outcomes.add("read")
        except NwpError as error:
            outcomes.add(str(error).partition(": ")[0])
    assert outcomes == {"read", str(path)}


def sound_fields():
    stack, formats = test_field_formats.STACK[:2].astype("u2"), test_field_formats
    writers = [
        lambda: np.savez("f.npz", stack),
        lambda: np.save("f.npy", stack),
        lambda: scipy.io.savemat("f.mat", {"s": {"h": stack, "name": "a"}}),
        lambda: tifffile.imwrite("f.tif", stack, imagej=True, metadata={"axes": "TYX"}),
        lambda: formats.raster("f.tif", stack[0], nodata=9, compress="lzw").close(),
        lambda: formats.raster("f.png", stack[0], "PNG", transform=None).close(),
        lambda: formats.netcdf(stack, "tyx", "NETCDF3_CLASSIC", units="m"),
        lambda: formats.netcdf(stack, "tyx", "NETCDF3_64BIT_DATA", units="m"),
        lambda: formats.netcdf(stack, "tyx", units="m"),
        lambda: formats.matrix(stack[0], formats.ESRI),
        lambda: formats.matrix(stack[0], "20 30\n# dx = 1, dy = 2\n", gap=","),
        lambda: formats.pixels(h=stack[0]).to_csv("f", index=False),
    ]
    for write in writers:
        write()
        (path,) = Path().iterdir()
        yield path.read_bytes()
        path.unlink()


@pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
@pytest.mark.parametrize("tries", [8, pytest.param(200, marks=pytest.mark.slow)])
def test_damaged_fields_are_read_or_refused(folder, tries):
    rng, outcomes = random.Random(tries), set()
    for number, data in enumerate(list(sound_fields()) * tries):
        changed = bytearray(data)
        for _ in range(3):  # Most of what a library trusts lies at the start.
            changed[rng.randrange(rng.choice([250, len(data)]))] = rng.randrange(256)
        path = folder / str(number)
        path.write_bytes(rng.choice([changed, damaged(data, rng)]))
        try:
            outcomes.add(nwp.read_fields(path).dims)
        except NwpError as error:
            outcomes.add(str(error).startswith(f"{path}: "))
        path.unlink()
    assert outcomes == {("field", "y", "x"), True}
