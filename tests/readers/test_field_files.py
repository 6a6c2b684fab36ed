"""Each kind of file gives back the fields that were saved in it."""

import gzip
import zlib
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from PIL import Image
from scipy.io import savemat

from nwp import NwpError
from nwp.readers.fields import FieldFiles

pytestmark = pytest.mark.usefixtures("folder")
STACK = np.random.default_rng(0).integers(60_000, size=(3, 20, 30))
FIELD = STACK[0]
WITH_HOLE = np.where(FIELD[4, 5] == FIELD, np.nan, FIELD / 8)


def assert_reads(name, expected, variable=None):
    found = [field.values for field in FieldFiles([Path(name)], variable)]
    np.testing.assert_allclose(found, np.reshape(expected, (-1, 20, 30)), rtol=1e-12, strict=False)


def assert_refused(name, message, variable=None):
    with pytest.raises(NwpError, match=f"{name}: .*{message}"):
        list(FieldFiles([Path(name)], variable))


@pytest.mark.parametrize(
    "array", [FIELD, STACK, np.asfortranarray(STACK), STACK[:, None].astype(">f4"), FIELD > 9999]
)
def test_numpy(array):
    np.save("f.npy", array)
    np.savez_compressed("f.npz", height=array, x=np.arange(30), seed=1)
    Path("f.gz").write_bytes(gzip.compress(Path("f.npy").read_bytes()))
    for name in ("f.npy", "f.npz", "f.gz"):
        assert_reads(name, array)


def test_the_choice_among_arrays():
    np.savez("numbered.npz", *STACK)
    assert_reads("numbered.npz", STACK)
    np.savez("f.npz", run_a=STACK[0], run_b=STACK[1], mask=STACK[2])
    assert_refused("f.npz", "several quantities: run_a, run_b, mask.*--variable")
    assert_refused("f.npz", "no 'h'.*'run_a'", "h")
    assert_reads("f.npz", STACK[2], "mask")
    assert_reads("f.npz", STACK[:2], "run_*")


def test_a_pickle_is_not_loaded():
    np.save("f.npy", np.array([FIELD, None], object))
    assert_refused("f.npy", "pickled")


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_has_coordinates_and_fill_values(engine):
    coords = {"time": [0, 1], "y": 9 - 2.0 * np.arange(20), "x": 0.5 * np.arange(30)}
    array = xr.DataArray([WITH_HOLE, WITH_HOLE], coords, name="h").transpose("x", "y", "time")
    encoding = {"h": {"dtype": "i4", "scale_factor": 0.125, "_FillValue": -1}}
    array.to_netcdf("f.nc", engine=engine, encoding=encoding)
    assert_reads("f.nc", [WITH_HOLE] * 2)
    assert {(f.origin, f.spacing) for f in FieldFiles([Path("f.nc")])} == {(9j, (0.5, -2))}


def test_hdf5_has_groups_and_fill_values():
    with h5py.File("f.h5", "w") as file:
        file["run/stack"], file["run/h"] = STACK, np.nan_to_num(WITH_HOLE, nan=-1)
        file["run/h"].attrs["_FillValue"] = -1.0
    assert_reads("f.h5", STACK, "/run/stack")
    assert_reads("f.h5", WITH_HOLE, "h")


@pytest.mark.parametrize(
    ("saved", "expected"), [(FIELD, FIELD), (np.dstack(STACK), STACK), (STACK, STACK)]
)
def test_both_kinds_of_matlab_file(saved, expected):
    savemat("old.mat", {"run": {"h": saved, "name": "a"}, "X": FIELD * 0})
    with h5py.File("new.mat", "w", userblock_size=512) as file:
        file["h"] = saved.T
    with open("new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")
    assert_reads("old.mat", expected)
    assert_reads("new.mat", expected)


@pytest.mark.parametrize(
    ("position", "byte"),
    [
        (176, 99),  # This byte is the type of the first array's numbers.
        (176, 14),
        (145, 8),  # This flag promises imaginary parts.
        (163, 127),
    ],
)
@pytest.mark.parametrize("compressed", [False, True])
def test_damage_that_scipy_cannot_be_trusted_with(position, byte, compressed):
    savemat("f.mat", {"h": FIELD})
    content = bytearray(Path("f.mat").read_bytes())
    content[position] = byte
    header, variable = content[:128], content[128:]
    if compressed:
        packed = zlib.compress(variable)
        variable = np.array([15, len(packed)], np.uint32).tobytes() + packed
    Path("f.mat").write_bytes(header + 2 * variable)
    assert_refused("f.mat", "does not hold what its flags and its shape promise.*damaged")


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("f.png", FIELD > 30_000),
        ("f.png", FIELD.astype("u1")),
        ("f.png", FIELD.astype("u2")),
        ("f.tif", FIELD.astype(">u2")),
        ("f.tif", (FIELD - 30_000).astype("i4")),
        ("f.tif", WITH_HOLE.astype("f4")),
    ],
)
def test_grey_images_keep_their_depth(name, values):
    Image.fromarray(values).save(name)
    assert_reads(name, values)


def test_each_page_is_a_field():
    first, *others = map(Image.fromarray, STACK.astype("u2"))
    first.save("f.tif", save_all=True, append_images=others, compression="tiff_lzw")
    assert_reads("f.tif", STACK)


def test_colours_give_their_brightness_and_transparent_pixels_are_holes():
    opacity = 255 * np.isfinite(WITH_HOLE)
    image = Image.fromarray(np.dstack([*STACK, opacity]).astype("u1"))
    image.save("f.png")
    (field,) = read = FieldFiles([Path("f.png")])
    np.testing.assert_allclose(
        field.values, np.where(opacity, image.convert("L"), np.nan), atol=0.51
    )
    assert "brightness" in read.messages()[0]
    palette = Image.fromarray(FIELD.astype("u1"))
    palette.putpalette(np.repeat(np.arange(256)[::-1], 3).tolist())
    palette.save("p.png")
    assert_reads("p.png", 255 - FIELD % 256)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"index": False},
        {"sep": ";", "decimal": ","},
        {"sep": "\t", "header": False, "index": False, "encoding": "utf-16"},
        {"sep": " ", "na_rep": "NA", "header": [f"c{i}" for i in range(30)], "index": False},
        {"quoting": 1, "lineterminator": "\r\n"},
    ],
)
def test_text_as_pandas_writes_it(options):
    pd.DataFrame(WITH_HOLE).to_csv("f.csv", **options)
    assert_reads("f.csv", WITH_HOLE)


def test_a_spreadsheet_has_a_title_and_empty_rows():
    empty = "," * 29
    options = {"header": f"Heights{empty}\n{empty}", "footer": empty, "comments": ""}
    np.savetxt("f.csv", FIELD, delimiter=",", **options)
    assert_reads("f.csv", FIELD)


def test_text_with_several_matrices_or_a_header():
    with open("f.txt", "w") as file:
        for field in STACK:
            np.savetxt(file, field, header="a field")
    assert_reads("f.txt", STACK)
    header = "ncols 30\nnrows 20\nNODATA_value -9999"
    np.savetxt("f.asc", np.nan_to_num(WITH_HOLE, nan=-9999), header=header, comments="")
    assert_reads("f.asc", WITH_HOLE)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no rows"),
        ("1 2 3\n4 5 6\n7 8\n", "line 3 has 2 cell"),
        ("1 2 3\n4 5 6\n7 x 9\n", "line 3: the value 'x' is not a number"),
        ("#DIV/0!,2,3\n4,5,6\n7,8,9\n", "line 1: the value '#DIV/0!'"),
        ("0 0 1.5\n0 1 2.5\n" * 50, "table of x, y"),
    ],
)
def test_bad_text_is_explained(text, message):
    Path("f.txt").write_text(text)
    assert_refused("f.txt", message)


def test_files_that_are_cut_short_are_explained():
    np.save("f.npy", STACK)
    np.savez("f.npz", STACK)
    savemat("f.mat", {"h": STACK})
    xr.DataArray(STACK, name="h").to_netcdf("f.nc")
    Image.fromarray(FIELD.astype("u2")).save("f.png")
    for path in list(Path().iterdir()):
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        assert_refused(path.name, "damaged")


def test_a_rim_of_zeros_is_no_empty_column():
    field = FIELD * (np.arange(30) % 29 > 0)
    np.savetxt("f.csv", field, "%d", ",", newline=",\n")
    assert_reads("f.csv", field)
