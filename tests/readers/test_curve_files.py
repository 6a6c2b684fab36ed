"""Curves and polygons are written as people write them, and read back."""

import gzip
import io
import tracemalloc
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import nwp
from nwp import NwpError
from nwp.curves.dataset import dataset_of
from nwp.readers.curves import read_corners, read_curves
from nwp.readers.table import TableOptions
from tests.helpers import command, document


def xy(z):
    return np.stack([z.real, z.imag], axis=-1)


def frame(curves):
    """The first half have L = 8 and the others L = 16. `number` starts anew for each."""
    half = (len(curves) + 1) // 2
    rows = [
        (8 * (1 + k // half), k % half, k, step, p.real, p.imag)
        for k, z in enumerate(curves)
        for step, p in enumerate(z)
    ]
    return pd.DataFrame(rows, columns=["L", "number", "curve", "step", "x", "y"])


def csv(names, header=True, order=None, **options):
    def write(file, curves):
        rows = frame(curves).sort_values(order or ["curve", "step"])
        file.write(rows[names.split()].to_csv(header=header, **{"index": False} | options).encode())

    return write


def savetxt(names, **options):
    return lambda file, curves: np.savetxt(file, frame(curves)[names.split()], **options)


def blocks(form, between="\n", head=""):
    def write(file, curves):
        texts = [
            "".join(form.format(p, step=i) + "\n" for i, p in enumerate(z.tolist())) for z in curves
        ]
        file.write((head + between.join(texts)).encode())

    return write


def padded(curves, filler=complex(np.nan, np.nan)):
    return np.array([np.pad(z, (0, 12 - len(z)), constant_values=filler) for z in curves])


def numbered(curves):
    return np.c_[frame(curves).curve, np.concatenate(curves)]


XY = "{0.real} {0.imag}"
WRITERS = {
    "csv": csv("curve x y"),
    "other names": csv("y x curve", ["pos_y", "pos_x", "Walk ID"]),
    "an unknown name": csv("curve x y", ["worm", "re", "im"]),
    "index": csv("curve x y", False, index=True),
    "decimal commas": csv("x y step", sep=";", decimal=","),
    "steps": csv("curve step x y"),
    "steps alone": csv("step x y", ["t", "x", "y"]),
    "by time": csv("step curve x y", order=["step", "curve"]),
    "shuffled": csv("curve step x y", order=["y", "curve", "x"]),
    "numbers anew": csv("L number x y", ["L", "sample", "x", "y"]),
    "savetxt": savetxt("curve x y"),
    "savetxt with steps": savetxt("curve step x y"),
    "savetxt with steps alone": savetxt("step x y"),
    "savetxt with sizes": savetxt("L number x y"),
    "savetxt with a header": savetxt("y x curve", header="y x n", delimiter=","),
    "savetxt of complex": lambda f, c: np.savetxt(f, numbered(c)),
    "blocks": blocks(XY),
    "blocks of gnuplot": blocks(XY, "\n\n# next\n", "# x y\n"),
    "blocks with L": blocks("8 " + XY, head="# L x y\n"),
    "blocks with steps": blocks("{step} " + XY),
    "blocks of complex": blocks("{0}"),
    "blocks of pairs": blocks("({0.real},{0.imag})"),
    "rows of NaN": blocks(XY, "nan nan\n"),
    "npy table": lambda f, c: np.save(f, frame(c)[["curve", "x", "y"]].to_numpy()),
    "npy records": lambda f, c: np.save(f, frame(c).to_records(index=False)),
    "npy padded": lambda f, c: np.save(f, xy(padded(c))),
    "npy padded, axes swapped": lambda f, c: np.save(f, xy(padded(c)).transpose(0, 2, 1)),
    "npy complex": lambda f, c: np.save(f, padded(c, np.nan)),
    "npy complex columns": lambda f, c: np.save(f, padded(c).T),
    "npz ragged": lambda f, c: np.savez(f, *map(xy, c), kappa=2),
    "npz ragged complex": lambda f, c: np.savez_compressed(f, *c),
    "npz x and y": lambda f, c: np.savez(f, x=padded(c).real, y=padded(c).imag),
    "npz columns": lambda f, c: np.savez(f, **frame(c)[["curve", "x", "y"]]),
    "npz lengths": lambda f, c: np.savez(f, a=xy(padded(c, 0)), lengths=list(map(len, c))),
    "npz offsets": lambda f, c: np.savez(
        f, a=np.concatenate(c), offsets=np.cumsum([0, *map(len, c)])
    ),
}


@st.composite
def some_curves(draw):
    rng = np.random.default_rng(draw(st.integers(0, 999)))
    moves = draw(st.sampled_from([[1, -1, 1j, 1j], rng.normal(size=9) + 1j * rng.random(9)]))
    sizes = draw(st.lists(st.integers(2, 9), min_size=1, max_size=6))
    return [np.cumsum([3, 1j, *rng.choice(moves, size), 1j]) for size in sizes]


def curves_in(*paths, option=None):
    return [
        z.tolist()
        for z in read_curves(list(map(Path, paths)), TableOptions(option)).curves.values()
    ]


def read(text, option=None):
    Path("c").write_text(text)
    return curves_in("c", option=option)


@pytest.mark.parametrize("form", WRITERS)
@settings(max_examples=10)
@given(some_curves(), st.sampled_from([bytes, gzip.compress]))
def test_random_curves_in_every_form(tmp_path_factory, form, curves, pack):
    file, path = io.BytesIO(), tmp_path_factory.getbasetemp() / "c"
    WRITERS[form](file, curves)
    path.write_bytes(pack(file.getvalue()))
    assert curves_in(path) == [z.tolist() for z in curves]


A, B = "0 0\n0 1\n1 1\n1 2\n", "0 0\n-1 0\n-1 1\n-1 2\n"
BOTH = [[0, 1j, 1 + 1j, 1 + 2j], [0, -1, -1 + 1j, -1 + 2j]]


def led(lead, rows):
    return "".join(f"{lead} {row}\n" for row in rows.splitlines())


@pytest.mark.parametrize(
    "text",
    [
        led(3, A) + "\n" + led(3, B),
        led(0, A).replace("\n", "\n\n", 1) + led(1, B),
        (led(0, A) + led(1, B)).replace("\n", "\n\n"),
        "# x y coordinates\n# y increases upward\n" + led(0, A) + led(1, B),
        "x y positions of two walks\n" + led(0, A) + led(1, B),
        "# x y outlines\n" + led(0, A) + led(1, B),
        f"# walk 1\n{A}# walk 2\n{B}",
        f"x (mm) y (mm)\n{A}\n{B}",
        f"Two walks\n\n{A}\n{B}",
        f"x y\n{A}x y\n{B}",
        "curve x y\n" + led(0, A) + "0 nan nan\n" + led(1, B),
    ],
)
def test_where_a_curve_ends(folder, text):
    assert read(text) == BOTH


def test_numbers_that_start_anew_need_new_curves(folder):
    small = led(0, A) + led(1, B)
    assert len(read(small + small.replace(" 2\n", " 4\n"))) == 4
    with pytest.raises(NwpError, match=r"line 9: curve '0' is given twice"):
        read(small + small)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (A + B, "line 5 leaps back"),
        (A.replace("1\n", "1\n\n", 1), "two ways: the gap above line 4"),
        ("# y x\n" + led(0, A), "another order"),
        ("0 0 5\n1 0 5\n0 1 5\n-1 1 5\n", "two ways"),
        ("sample,run,x,y\n0,0,0,0\n", "curve may be 'sample'.*--columns"),
        ("# r theta\n" + A, "no column for x and y: the columns are r, theta"),
        ("# row col\n" + A, "no column for x and y"),
        ("dx,dy\n0,1\n1,0\n", "no column for x and y"),
        (f"# x y\n{A}\n# y x\n{B}", "line 7.*another order"),
        (led(0, A) + led(1, B) + "0 1 3\n0 1 4\n", "line 9.*not together"),
        ("curve x y\n0 0 0\n0 nan nan\n0 0 1\n", "line 3: x or y is missing"),
        ("x,y\n#N/A,0\n0,1\n0,2\n", "line 2: x or y is missing"),
        ("x,y\n?,?\n0.5,1\n0.6,2\n", "line 2: x '.' is not a number"),
        ("0 0\nnan 0\n", "line 2: x or y is missing"),
        ("0,0,0\n0,0,1\n,0,0\n,1,1\n", "line 3: curve is missing"),
    ],
)
def test_refused_for_the_right_reason(folder, text, message):
    with pytest.raises(NwpError, match=f"^c: .*{message}"):
        read(text)


def test_the_option_names_columns_and_arrays(folder):
    assert read("0 0 5\n1 0 5\n0 1 5\n", "x=1,y=2,curve=3") == [[0, 1, 1j]]
    assert read("p,q\n0,0\n2,1\n", "y=p,x=q") == [[0, 1 + 2j]]
    np.savez("c.npz", a=xy(np.array(BOTH)), b=np.eye(2))
    with pytest.raises(NwpError, match=r"a, b.*--columns z=NAME"):
        curves_in("c.npz")
    assert curves_in("c.npz", option="z=a") == BOTH


def test_padding_with_zeros_is_refused(folder):
    np.save("c.npy", padded(np.array(BOTH), 0))
    with pytest.raises(NwpError, match="pad with NaN"):
        curves_in("c.npy")


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("made"),)


def test_nothing_is_unpickled_and_archives_keep_the_limit(folder):
    np.save("c.npy", np.array([Trap()], object))
    np.savez("c.npz", np.array([Trap()], object))
    for name in ("c.npy", "c.npz"):
        with pytest.raises(NwpError, match=r"pickled.*savez"):
            curves_in(name)
    assert not Path("made").exists()
    with zipfile.ZipFile("c.npz", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("a.npy", bytes(2**28 + 1))
    with pytest.raises(NwpError, match="after decompression"):
        curves_in("c.npz")


SQUARE = np.array([0, 2.5, 2.5 + 2j, 2j])


@pytest.mark.parametrize(
    "write",
    [
        lambda f: np.savetxt(f, xy(SQUARE)),
        lambda f: np.savetxt(f, xy(SQUARE)[:, ::-1], header="y x"),
        lambda f: np.savetxt(f, np.c_[1:5, xy(SQUARE)], "%g", ","),
        lambda f: np.savetxt(f, SQUARE),
        lambda f: f.write(b"4\n0 0\n2,5 0\n\n2,5 2\n0 2\n0 0\n"),
        lambda f: f.write(b"name;X;Y\nA;0;0\nB;2,5;0\nC;2,5;2\nD;0;2\n"),
        lambda f: f.write(pd.DataFrame(xy(SQUARE)).to_csv().encode()),
        lambda f: f.write(pd.DataFrame(xy(SQUARE)).to_csv(index=False).encode()),
        lambda f: f.write(b"A 0 0\nB 2.5 0\nC 2.5 2\nD 0 2\n"),
        lambda f: np.save(f, xy(SQUARE)),
        lambda f: np.save(f, xy(SQUARE).T),
        lambda f: np.savez(f, x=SQUARE.real, y=SQUARE.imag),
        lambda f: np.savez(f, curves=padded(np.array(BOTH)), boundary=SQUARE),
    ],
)
def test_polygons(folder, write):
    with gzip.open("p.gz", "wb") as file:
        write(data := io.BytesIO())
        file.write(data.getvalue())
    corners = read_corners(Path("p.gz"))[0]
    assert set(corners.tolist()) == set(SQUARE.tolist())


def test_a_file_for_each_curve_gives_what_python_gives(folder):
    ds = nwp.control("lerw", L=16, samples=40)
    names = [f"{k}.dat" for k in range(40)]
    for name, z in zip(names, ds["curve"].values.ravel(), strict=True):
        np.savetxt(name, xy(z))
    points = int(ds["length"].sum()) + 40
    found = document("curves", *names)
    assert (found["curves"], found["points"]) == (40, points)
    expected = nwp.analysis.left_passage(ds).kappa.item()
    assert found["left_passage"][0]["kappa"] == pytest.approx(expected)
    said = read_curves(list(map(Path, names))).messages
    assert said[1:] == [
        f"Read 40 curves with {points:,} points from 0.dat and 39 more files: x = column 1, "
        "y = column 2."
    ]
    assert "named twice" in command("curves", "0.dat", "./0.dat", status=1).stderr


def test_the_points_are_held_once_and_a_callers_arrays_stay_as_they_are(folder):
    z = np.arange(300) * 1j + np.arange(300) % 2 + 5
    nwp.from_curves([z])
    assert z[0] == 5
    # Measuring the curves' persistence takes a fixed 3.5 MB, so they must hold well more than that.
    Path("c").write_text(("".join(f"{p.real:g} {p.imag:g}\n" for p in z) + "\n") * 2000)
    curves = read_curves([Path("c")]).curves
    assert [len(curves), *{len(z) for z in curves.values()}] == [2000, 300]
    tracemalloc.start()
    dataset_of(curves, None, None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 0.7 * 2000 * z.nbytes


def test_only_real_steps_put_the_rows_in_order(folder):
    rng = np.random.default_rng(0)
    z = np.cumsum(rng.normal(size=40) + 1j)
    rows = pd.DataFrame({"curve": 0, "x": z.real, "y": z.imag, "k": rng.random(40)})
    assert read(rows.to_csv(index=False)) == [z.tolist()]
    assert read(rows.drop(columns="curve").to_csv(index=False), "x=x,y=y") == [z.tolist()]
    shuffled = rows.assign(k=np.cumsum(rows.k)).sample(frac=1, random_state=0)
    assert read(shuffled.to_csv(index=False)) == [z.tolist()]
