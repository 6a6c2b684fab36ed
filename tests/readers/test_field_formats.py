"""Each library's files give the values, holes, spacing and axes that they declare."""

import gzip
import struct
import tracemalloc
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import scipy.io
import tifffile
import xarray as xr
from PIL import Image

import nwp
from nwp import NwpError
from tests.helpers import command

pytestmark = [
    pytest.mark.usefixtures("folder"),
    pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning"),
]
STACK = np.random.default_rng(1).integers(1, 250, size=(6, 20, 30))
FIELD = STACK[0]
IS_HOLE = FIELD < 30
WITH_HOLES = np.where(IS_HOLE, np.nan, FIELD)
PLACE = rasterio.Affine(20, 0, 1000, 0, -10, 5000)


def assert_reads(name, expected, spacing=None, variable=None):
    found = nwp.read_fields(name, variable)
    assert found.dims == ("field", "y", "x")
    expected = np.reshape(expected, (-1, 20, 30)).astype(float)
    np.testing.assert_allclose(found, expected, rtol=1e-12, strict=True)
    if spacing:
        assert [found[dim].diff(dim).mean().item() for dim in "xy"] == pytest.approx(spacing)
    return found


def assert_refused(name, message, variable=None):
    with pytest.raises(NwpError, match=f"^{name}: .*{message}"):
        nwp.read_fields(name, variable)


def raster(name, values, driver="GTiff", **options):
    bands = np.reshape(values, (-1, 20, 30))
    options = {"count": len(bands), "dtype": bands.dtype, "transform": PLACE} | options
    file = rasterio.open(name, "w", driver, 30, 20, **options)
    file.write(bands)
    return file


@pytest.mark.parametrize("driver", ["GTiff", "AAIGrid", "ENVI", "EHdr", "HFA", "GS7BG"])
def test_gdal_gives_holes_and_spacing(driver):
    raster("f.tif", np.where(IS_HOLE, -9999, FIELD).astype("f4"), nodata=-9999).close()
    rasterio.shutil.copy("f.tif", "f.dat", driver=driver)
    assert_reads("f.dat", WITH_HOLES, (20, -10))
    Path("f.dat").write_bytes(Path("f.dat").read_bytes()[:-400])
    assert_refused("f.dat", "damaged|promises")


def test_geotiff_has_a_scale_units_a_mask_and_smaller_copies():
    with raster("f.tif", FIELD.astype("i2"), crs="EPSG:32611", compress="lzw") as file:
        file.scales, file.offsets, file.units = [0.1], [5], ["ft"]
        file.write_mask(~IS_HOLE)
        file.build_overviews([2])
    found = assert_reads("f.tif", 0.1 * WITH_HOLES + 5, (20, -10))
    assert (found.units, found.x.units, found.x[0], found.y[0]) == ("ft", "metre", 1010, 4995)


def test_bands_are_not_pooled_unasked():
    with raster("f.tif", STACK[:2].astype("f8")) as file:
        file.descriptions = ["height", "slope"]
    assert_refused("f.tif", "several quantities: 1:height, 2:slope.*--variable")
    assert_reads("f.tif", STACK[1], variable="slope")
    assert_reads("f.tif", STACK[1], variable="2")
    assert_reads("f.tif", STACK[:2], variable="*")


def test_a_raster_cannot_refer_to_other_files():
    raster("a.tif", FIELD.astype("u1")).close()
    source = "<SimpleSource><SourceFilename>a.tif</SourceFilename></SimpleSource>"
    band = f'<VRTRasterBand dataType="Byte" band="1">{source}</VRTRasterBand>'
    Path("f").write_text(f'<VRTDataset rasterXSize="30" rasterYSize="20">{band}é</VRTDataset>')
    assert rasterio.open("f").read().any()
    assert_refused("f", "")


@pytest.mark.parametrize("dtype", ["u2", "i2", "u4", "f2", "f4", "f8"])
@pytest.mark.parametrize("compression", [None, "zlib", "lzw"])
@pytest.mark.parametrize("order", "<>")
def test_tiff_in_any_byte_order_and_compression(dtype, compression, order):
    tifffile.imwrite("f.tif", STACK.astype(dtype), byteorder=order, compression=compression)
    assert_reads("f.tif", STACK, (1, 1))


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_microscopes_have_channels_and_a_pixel_size(kind):
    metadata = {"axes": "TCYX", "unit": "um"}
    if kind == "ome":
        metadata |= {"PhysicalSizeX": 0.1, "PhysicalSizeY": 200, "PhysicalSizeYUnit": "nm"}
        metadata["Channel"] = {"Name": ["actin", "DAPI"]}
    values = STACK.reshape(3, 2, 20, 30).astype("u2")
    tifffile.imwrite("f.tif", values, resolution=(10, 5), metadata=metadata, **{kind: True})
    assert_refused("f.tif", "several quantities")
    assert_reads("f.tif", STACK[::2], (0.1, 0.2), "1")
    assert_reads("f.tif", STACK[1::2], (0.1, 0.2), "DAPI" if kind == "ome" else "2")


def test_imagej_has_one_page_for_a_stack_a_colour_map_and_a_calibration():
    options = {"imagej": True, "metadata": {"axes": "TZYX"}}
    tifffile.imwrite("f.tif", STACK.reshape(2, 3, 20, 30).astype("u2"), truncate=True, **options)
    assert_reads("f.tif", STACK)
    colours = np.random.default_rng(0).integers(2**16, size=(3, 256), dtype="u2")
    tifffile.imwrite("f.tif", FIELD.astype("u1"), imagej=True, colormap=colours)
    assert_reads("f.tif", FIELD)
    line = {"cf": 0, "c0": -32768, "c1": 1}
    tifffile.imwrite("f.tif", FIELD.astype("u2"), imagej=True, metadata=line)
    assert_reads("f.tif", FIELD - 32768)


def test_pictures_keep_their_depth_and_ignore_a_printers_resolution():
    tifffile.imwrite("f.tif", np.dstack([200 * FIELD] * 3).astype("u2"), resolution=(300, 300))
    assert_reads("f.tif", 200 * FIELD, (1, 1))
    raster("f.png", np.array([200 * FIELD] * 3, "u2"), "PNG", transform=None).close()
    assert_reads("f.png", 200 * FIELD, (1, 1))
    image = Image.fromarray(FIELD.astype("u1"))
    image.save("f.pgm")
    assert_reads("f.pgm", FIELD, (1, 1))
    ramp = np.arange(256)
    image.putpalette(np.c_[ramp, abs(ramp - 128), 255 - ramp].ravel().tolist())
    image.save("map.png")
    assert_reads("map.png", FIELD)


def test_an_animated_png_has_a_field_in_each_frame():
    first, *others = map(Image.fromarray, STACK.astype("u1"))
    first.save("f.png", save_all=True, append_images=others)
    assert_reads("f.png", STACK)


def netcdf(values, dims, form="NETCDF4", dtype="f4", **attrs):
    with netCDF4.Dataset("f.nc", "w", format=form) as file:
        for dim, size in zip(dims, values.shape, strict=True):
            file.createDimension(dim, size)
        variable = file.createVariable("h", dtype, tuple(dims))
        variable[:] = values
        variable.setncatts(attrs)


@pytest.mark.parametrize("form", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_netcdf_masks_by_the_conventions(form):
    netcdf(np.ma.array(FIELD, mask=IS_HOLE), "yx", form, "i2", scale_factor=0.5, units="K")
    assert assert_reads("f.nc", WITH_HOLES / 2).units == "K"
    netcdf(FIELD, "yx", form, valid_range=np.array([30, 999], "f4"))
    Path("f.gz").write_bytes(gzip.compress(Path("f.nc").read_bytes()))
    assert_reads("f.gz", WITH_HOLES)
    Path("f.nc").write_bytes(Path("f.nc").read_bytes()[:-100])
    assert_refused("f.nc", "damaged")


def test_a_saturated_byte_is_no_hole():
    netcdf(np.where(IS_HOLE, 255, FIELD), "yx", dtype="u1")
    assert_reads("f.nc", np.where(IS_HOLE, 255, FIELD))


@pytest.mark.parametrize(
    "dims", [("north", "east", "time"), ("a", "b", "time"), ("lat", "lon", "k")]
)
def test_the_axes_are_known_by_their_names(dims):
    netcdf(np.dstack(STACK), dims)
    assert_reads("f.nc", STACK)
    noise = np.random.default_rng(0).normal(size=(40, 64, 70))
    by_name = nwp.from_fields(xr.DataArray(np.dstack(noise), dims=dims))
    xr.testing.assert_equal(by_name.length, nwp.from_fields(noise).length)


def test_the_axes_are_known_by_their_attributes():
    coords = {
        "i": ("i", 2.0 * np.arange(30), {"axis": "X", "units": "km"}),
        "j": ("j", 500.0 * np.arange(20), {"axis": "Y", "units": "m"}),
    }
    xr.DataArray(FIELD.T, coords, ("i", "j"), "h").to_netcdf("f.nc", group="run")
    assert_reads("f.nc", FIELD, (2, 0.5))


def test_levels_and_components_are_not_pooled_unasked():
    coords = {"level": [850, 500]}
    dims = ("time", "level", "lat", "lon")
    xr.DataArray(STACK.reshape(3, 2, 20, 30), coords, dims, "wind").to_netcdf("f.nc")
    assert_refused("f.nc", "several quantities: wind/level=850, wind/level=500")
    assert_reads("f.nc", STACK[1::2], variable="wind/level=500")
    netcdf(STACK[:2], ("component", "y", "x"))
    assert_refused("f.nc", "several quantities: h/component=0")
    np.savez("f.npz", u10=STACK[0], u100=STACK[1])
    assert_refused("f.npz", "several quantities: u10, u100")


def test_a_matlab_file_may_also_hold_a_function():
    scipy.io.savemat("f.mat", {"h": FIELD, "s": {"name": "sin"}})
    data = Path("f.mat").read_bytes()
    structure = data[136 + struct.unpack_from("I", data, 132)[0] :]
    # A function handle is an array of class 16, of shape 1 by 1, that holds a structure.
    head = struct.pack("=8IHH4s", 6, 8, 16, 0, 5, 8, 1, 1, 1, 1, b"f")
    Path("f.mat").write_bytes(
        data + struct.pack("II", 14, len(head + structure)) + head + structure
    )
    assert ("f", (1, 1), "function") in scipy.io.whosmat("f.mat")
    assert_reads("f.mat", FIELD)


def matrix(values, head="", hole="nan", width=30, gap=" "):
    cells = [hole if np.isnan(value) else f"{value:g}" for value in np.ravel(values)]
    rows = (gap.join(cells[i : i + width]) for i in range(0, len(cells), width))
    Path("f").write_text(head + "\n".join(rows) + "\n", encoding="utf-8")


ESRI = "  ncols 30\n  nrows 20\n  xllcorner 0\n  yllcorner 0\n  cellsize 5\n  NODATA_value -9999\n"
GRASS = "north: 40\nsouth: 0\neast: 30\nwest: 0\nrows: 20\ncols: 30\n"


@pytest.mark.parametrize(
    ("head", "hole", "width", "spacing"),
    [
        (ESRI, "-9999", 30, (5, -5)),
        (ESRI, "-9999", 11, (5, -5)),
        (GRASS, "*", 30, (1, -2)),
        (GRASS + "null: *\n", "*", 30, (1, -2)),
        ("DSAA\n30 20\n0 58\n0 19\n1 250\n", "1.70141e38", 10, (2, 1)),
        ("# Channel: Z\n# Width: 3.0 µm\n# Height: 500 nm\n", "nan", 30, (0.1, 0.025)),
        ("# dx = 0.5, dy = 2\n# missing value: -99\n", "-99", 30, (0.5, 2)),
        ("# nx = 30, ny = 20\n", "NA", 10, (1, 1)),
        ("20 30\n", "NaN", 30, (1, 1)),
        ("30 20\n", "NaN", 30, (1, 1)),
    ],
)
def test_the_lines_above_a_matrix_are_obeyed(head, hole, width, spacing):
    matrix(WITH_HOLES, head, hole, width)
    assert_reads("f", WITH_HOLES, spacing)


@pytest.mark.parametrize(
    ("values", "head", "hole", "message"),
    [
        (WITH_HOLES, ESRI, "oops", "line 7: a value is not a number"),
        (FIELD[:-1], ESRI, "", "promises 600 values, but it has 570"),
        (FIELD[:-1], "20 30\n", "", "states the shape 20 by 30, but has 19 rows"),
    ],
)
def test_a_matrix_that_does_not_fit_its_header(values, head, hole, message):
    matrix(values, head, hole)
    assert_refused("f", message)


def test_a_row_of_empty_cells():
    lost = np.arange(20)[:, None] == 7
    matrix(np.where(lost, np.nan, WITH_HOLES), hole="", gap=",")
    assert_reads("f", np.where(lost, np.nan, WITH_HOLES))
    matrix(np.where(lost, np.nan, FIELD), hole="", gap=",")
    assert_refused("f", "two ways: the empty cells of line 8")


def test_labels_of_rows_and_columns_give_the_spacing():
    frame = pd.DataFrame(FIELD, 0.5 * np.arange(20), 2.0 * np.arange(30))
    for corner in ("", "y\\x", "30"):
        frame.to_csv("f", index_label=corner)
        assert_reads("f", FIELD, (2, 0.5))


def pixels(**quantities):
    y, x = np.mgrid[:20, :30]
    columns = {"x [mm]": 0.5 * x, "y [mm]": 2.0 * y} | quantities
    return pd.DataFrame({name: np.ravel(values) for name, values in columns.items()})


def test_a_table_with_a_pixel_in_each_row():
    table = pixels(**{"u [m/s]": FIELD, "Vorticity [1/s]": STACK[1]}, kind=["valid"] * 600)
    table[~IS_HOLE.ravel()].sample(frac=1, random_state=0).to_csv("f", sep=";", decimal=",")
    assert_refused("f", r"several quantities: .*u \[m/s\], Vorticity")
    found = assert_reads("f", WITH_HOLES, (0.5, 2), "u")
    assert (found.units, found.x.units) == ("m/s", "mm")
    assert_reads("f", np.where(IS_HOLE, np.nan, STACK[1]), variable="vorticity")


def test_pixels_as_gnuplot_writes_them():
    scans = pixels(z=FIELD).groupby("x [mm]")
    Path("f").write_text("\n".join(s.to_csv(sep=" ", header=False, index=False) for _, s in scans))
    assert_reads("f", FIELD, (0.5, 2))
    frames = pd.concat(pixels(t=[t] * 600, h=field) for t, field in enumerate(STACK))
    frames.to_csv("f", index=False)
    assert_reads("f", STACK)
    frames.drop(columns="t")[:-1].to_csv("f", index=False)
    assert_refused("f", "each pixel of such a grid once")


@pytest.mark.parametrize("name", ["f.npy", "f.npz", "f.nc", "f.h5", "f.tif"])
def test_a_large_stack_stays_in_its_file(name):
    stack = np.random.default_rng(0).integers(99, size=(150, 256, 256), dtype="u1")
    save = {
        "f.npy": lambda: np.save(name, stack),
        "f.npz": lambda: np.savez(name, stack),
        "f.nc": lambda: netcdf(stack, "tyx", "NETCDF3_CLASSIC", "i2"),
        "f.h5": lambda: xr.DataArray(stack, name="h").to_netcdf(name, engine="h5netcdf"),
        "f.tif": lambda: tifffile.imwrite(name, stack),
    }
    save[name]()
    nwp.read_fields(name)
    tracemalloc.start()
    fields = nwp.read_fields(name)
    sums = [field.values.sum() for field in fields]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < stack.size * 8 / 10
    assert sums == stack.sum(axis=(1, 2)).tolist()
    np.testing.assert_array_equal(fields[[9, 3], 5, ::-2], stack[[9, 3], 5, ::-2])
    assert fields.chunk(field=50).sum().compute() == stack.sum()


def test_a_field_beyond_the_limit_is_refused_before_it_is_read():
    options = {"count": 1, "dtype": "float64", "sparse_ok": True, "transform": PLACE}
    rasterio.open("f.tif", "w", "GTiff", 10**5, 10**5, **options).close()
    assert_refused("f.tif", "the limit is as many as 8,192 by 8,192")


def test_a_stack_that_has_lost_its_last_pages_is_refused():
    first, *others = map(Image.fromarray, STACK.astype("u2"))
    first.save("f.tif", save_all=True, append_images=others)
    with tifffile.TiffFile("f.tif") as tiff:
        end = tiff.pages[4].offset
    Path("f.tif").write_bytes(Path("f.tif").read_bytes()[:end])
    assert_refused("f.tif", "damaged")


def test_the_command_says_what_it_read_and_python_traces_the_same():
    noise = np.random.default_rng(0).integers(100, size=(64, 96)).astype(float)
    noise[0, :3] = -1
    head = "Width: 48 µm\nHeight: 64 µm\nValue units: nm\nno data: -1"
    np.savetxt("f.txt", noise, header=head, encoding="utf-8")
    said = command("fields", "f.txt", "--level", "49.5", "--json")
    assert "Line 1 stands above the rows: '# Width: 48 µm'" in said.stderr
    assert (
        "Read 1 field of 64 rows and 96 columns, spaced by 0.5 µm in x and 1 µm in y, with 3 holes "
        "and values from 0 to 99 nm, from f.txt."
    ) in said.stderr
    ds = nwp.from_fields(nwp.read_fields("f.txt"), 49.5)
    assert f'"curves": {ds.sizes["sample"]}' in said.stdout


@pytest.mark.parametrize("indexing", ["xy", "ij", None])
def test_arrays_x_and_y_beside_a_field_give_its_grid(indexing):
    x, y = 0.5 * np.arange(30), 2.0 * np.arange(20)
    x, y = np.meshgrid(x, y, indexing=indexing) if indexing else (x, y)
    arrays = {"h": FIELD.T if indexing == "ij" else FIELD, "X": x, "Y": y}
    np.savez("f.npz", **arrays)
    scipy.io.savemat("f.mat", {"run": arrays})
    for name in ("f.npz", "f.mat"):
        assert_reads(name, FIELD, (0.5, 2))


def test_pages_with_unlike_titles_are_unlike_quantities():
    metadata = {"axes": "ZYX", "Labels": ["Height 1", "Phase 1", "Height 2", "Phase 2"]}
    tifffile.imwrite("f.tif", STACK[:4].astype("u2"), imagej=True, metadata=metadata)
    assert_refused("f.tif", "several quantities: 1:Height, 1:Phase")
    assert_reads("f.tif", STACK[1:4:2], variable="Phase")
    with open("f", "w") as file:
        np.savetxt(file, STACK[0], header="Channel: Height")
        np.savetxt(file, STACK[1], header="Channel: Phase")
    assert_refused("f", "differ in size or in their channel")


def test_labels_need_not_be_even():
    for columns in (np.geomspace(1, 99, 30), [f"c{i}" for i in range(30)]):
        pd.DataFrame(FIELD, np.round(np.arange(20) / 7, 2), columns).to_csv("f")
        assert_reads("f", FIELD)


def test_piv_programs_mark_their_holes():
    table = pixels(u=np.where(IS_HOLE, 0, FIELD), isValid=1 * ~IS_HOLE)
    head = 'TITLE="a" VARIABLES="X mm", "Y mm", "U", "isValid" ZONE I=30, J=20, F=POINT\n'
    Path("f").write_text(head + table.to_csv(header=False, index=False))
    assert_reads("f", WITH_HOLES, (0.5, 2), "u")


def test_a_time_may_be_a_side_of_the_fields():
    netcdf(STACK, ("k", "time", "x"))
    assert_reads("f.nc", STACK)
