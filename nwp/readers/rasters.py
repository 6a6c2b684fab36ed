"""List the bands of GDAL's rasters and the channels of microscopes' stacks, without loading."""

import math
import re
import warnings
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from nwp.errors import InputError
from nwp.readers.lazy import Arrays, OpenFile, axis, paged

# GDAL's other drivers may follow a file's references to URLs, or read only a part of a file.
DRIVERS = "GTiff PNG PNM BMP AAIGrid GRASSASCIIGrid GSAG GSBG GS7BG ENVI EHdr HFA SAGA RST "
DRIVERS += "PCRaster SRTMHGT DTED BT GRIB JP2OpenJPEG"
RAW_DRIVERS = ("ENVI", "EHdr", "PNM", "SAGA", "RST", "BT")  # They pad a cut file with zeros.
GDAL_TAGS = (33550, 33922, 34264, 42112, 42113)  # These TIFF tags give a place, a scale or holes.
LUMA = (0.299, 0.587, 0.114)  # These weights of red, green and blue give the brightness.


def read_raster(opened: OpenFile) -> Arrays:
    """Yield each band of each page, or the brightness of a picture."""
    import rasterio

    enter = opened.closing.enter_context
    name = opened.path or enter(rasterio.MemoryFile(opened.file.read())).name
    in_doubles = rasterio.Env(AAIGRID_DATATYPE="Float64", GRASSASCIIGRID_DATATYPE="Float64")
    with in_doubles, warnings.catch_warnings(record=True, action="always") as remarks:
        first = enter(rasterio.DatasetReader(name, driver=DRIVERS.split()))
    size = first.count * first.width * first.height * np.dtype(first.dtypes[0]).itemsize
    if first.driver in RAW_DRIVERS and opened.file.seek(0, 2) < size:
        raise InputError(f"it is cut short: its header promises {size:,} bytes. Copy it again.")
    coords = {}
    # If a file states no coordinates, rasterio warns, and its transform may hold garbage.
    if rasterio.errors.NotGeoreferencedWarning not in (remark.category for remark in remarks):
        (dx, dy), place = first.res, first.transform
        if abs(place.a * place.b + place.d * place.e) > 0.01 * dx * dy:
            raise InputError("its axes are not at right angles. Resample it, as gdalwarp does.")
        units = first.crs.units_factor[0] if first.crs else ""
        of_x, of_y = ("degrees_east", "degrees_north") if units == "degree" else (units, units)
        coords["x"] = axis("x", place.c, math.copysign(dx, place.a), first.width, of_x)
        coords["y"] = axis("y", place.f, math.copysign(dy, place.e), first.height, of_y)
    for raster in [enter(rasterio.open(page)) for page in first.subdatasets] or [first]:
        make = partial(paged, (1, *raster.shape), coords=coords)
        kinds = [kind.name for kind in raster.colorinterp]
        is_rgb = kinds[:3] == ["red", "green", "blue"] and raster.dtypes[0] in ("uint8", "uint16")
        if is_rgb or (kinds == ["palette"] and raster.driver in ("PNG", "BMP")):
            yield make(partial(_picture, raster, opened.notes))
            continue
        for i in (i for i, kind in enumerate(kinds) if kind != "alpha"):
            band = make(partial(_band, raster, i), attrs={"units": raster.units[i] or ""})
            band.name = f"{i + 1}:{raster.descriptions[i] or ''}".strip(":")
            # Surfer's text lists the rows from the south, and GDAL turns them over.
            yield band[:, ::-1] if raster.driver == "GSAG" else band


def _band(raster: Any, i: int, _: int) -> np.ndarray:
    values, scale, offset = raster.read(i + 1, masked=True), raster.scales[i], raster.offsets[i]
    return values if (scale, offset) == (1, 0) else values.astype(float) * scale + offset


def _picture(raster: Any, notes: list[str], _: int) -> np.ndarray:
    if raster.count > 1:
        return _brightness(np.dstack(raster.read((1, 2, 3))), raster.dataset_mask(), notes)
    palette, entries = np.array([*raster.colormap(1).values()]), raster.read(1)
    # A palette of smoothly changing colours is a colour map, and the entries are the values.
    if np.ptp(palette[:, :3], axis=1).any() and (abs(np.diff(palette[:, :3], axis=0)) < 32).all():
        return np.ma.masked_array(entries, palette[entries, 3] == 0)
    return _brightness(palette.astype(np.uint8)[entries], palette[entries, 3], notes)


def _brightness(colours: np.ndarray, opacity: Any, notes: list[str]) -> np.ndarray:
    if (colours[..., :3] == colours[..., :1]).all():
        return np.ma.masked_array(colours[..., 0], opacity == 0)
    notes.append(
        "The image has colours, so its brightness is used. That misreads a colour map whose "
        "brightness rises and falls, such as a rainbow."
    )
    return np.ma.masked_array(colours[..., :3] @ LUMA, opacity == 0)


def read_animation(opened: OpenFile) -> Arrays:
    """Read the frames of a PNG with Pillow, since GDAL would give only the first."""
    from PIL import Image

    def read(frame: int) -> np.ndarray:
        image.seek(frame)
        pixels = np.asarray(image if image.mode.startswith("I") else image.convert("RGBA"))
        return pixels if pixels.ndim == 2 else _brightness(pixels, pixels[..., 3], opened.notes)

    image: Any = Image.open(opened.file)
    return [paged((image.n_frames, image.height, image.width), read)]


def read_tiff(opened: OpenFile) -> Arrays:
    """Yield a stack for each channel. Times, depths and pages all count the fields."""
    import tifffile

    tiff: Any = opened.closing.enter_context(tifffile.TiffFile(opened.path or opened.file))
    pages, all_series = len(tiff.pages), [s for s in tiff.series if not s.keyframe.is_reduced]
    # tifffile reads as many pages as it finds. The last must not point to another.
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    goes_on = any(tiff.filehandle.read(tiff.tiff.offsetsize)) and not tiff.is_scanimage
    promised = (tiff.imagej_metadata or {}).get("images", 1)
    if goes_on or promised > sum(s.size // s.keyframe.size for s in all_series):
        raise ValueError("some of its pages are lost")
    if tiff.pages.first.compression.name == "JPEG":
        opened.notes.append("It is compressed as JPEG, which bends level lines.")
    endings = (".tfw", ".tif.aux.xml", ".tif.msk")
    has_sidecar = opened.path and any(opened.path.with_suffix(e).exists() for e in endings)
    has_mask = any(series.keyframe.is_mask for series in all_series)
    if has_sidecar or has_mask or any(tag in tiff.pages.first.tags for tag in GDAL_TAGS):
        opened.file.seek(0)
        return read_raster(opened)
    if sum(map(len, all_series)) < pages:
        opened.notes.append("Pages that are smaller copies of others are skipped.")
    return [stack for series in all_series for stack in _channels(series, opened.notes)]


def _channels(series: Any, notes: list[str]) -> Arrays:
    page, tiff, imagej = series.keyframe, series.parent, series.parent.imagej_metadata or {}
    samples, shape = page.samplesperpixel, (page.imagelength, page.imagewidth)
    # This array numbers the pages. It has the axes of the series that do not lie within a page.
    split = next(k for k in range(series.ndim, -1, -1) if math.prod(series.shape[k:]) == page.size)
    numbers = np.arange(series.size // page.size).reshape(series.shape[:split])
    channel = series.axes[:split].find("C")
    # By default tifffile saves any three or four arrays as the planes of a picture.
    is_planes = series.kind == "shaped" and page.planarconfig == 2
    is_picture = page.photometric.name in ("RGB", "YCBCR") and page.dtype.char in "BH"
    is_picture = is_picture and not is_planes
    has_alpha = bool(page.extrasamples and page.extrasamples[-1] and (is_picture or samples == 2))

    def read(chosen: np.ndarray, sample: int, index: int) -> np.ndarray:
        if series.is_truncated:  # ImageJ describes only the first page of a large stack.
            tiff.filehandle.seek(series.dataoffset + int(chosen[index]) * page.nbytes)
            values = tiff.filehandle.read_array(tiff.byteorder + page.dtype.char, page.size)
        else:
            values = series[int(chosen[index])].asarray()
        values = np.moveaxis(values.reshape(page.shaped), 0, -1).reshape(*shape, samples)
        opacity = values[..., -1] if has_alpha else 1
        if is_picture:
            return _brightness(values, opacity, notes)
        if imagej.get("cf") == 0:  # This is ImageJ's calibration by a straight line.
            values = imagej["c0"] + imagej["c1"] * values.astype(float)
        return np.ma.masked_array(values[..., sample], opacity == 0)

    by_channel = np.moveaxis(numbers, channel, 0) if channel >= 0 else numbers[None]
    names = re.findall(r'<Channel [^>]*?\bName="([^"]*)"', tiff.ome_metadata or "")
    parts = product(by_channel, range(1 if is_picture else samples - has_alpha))
    labels, coords = np.ravel(imagej.get("Labels", [])), _grid(page)
    for i, (chosen, sample) in enumerate(parts):
        # Pages or series with unlike titles, such as Height and Phase, are unlike quantities.
        titles = np.array([_title(series, n, labels) for n in chosen.ravel()])
        for title in dict.fromkeys(titles):
            kept = chosen.ravel()[titles == title]
            stack = paged((len(kept), *shape), partial(read, kept, sample), coords=coords)
            yield stack.rename(":".join(filter(None, [str(i + 1), *names[i : i + 1], title])))


def _title(series: Any, number: int, labels: np.ndarray) -> str:
    """Return a page's label from ImageJ, or else its name or its series' name, without digits."""
    tags = {} if series.is_truncated else getattr(series[int(number)], "tags", {})
    title = tags["PageName"].value if "PageName" in tags else series.name
    title = labels[number] if len(labels) > number else title
    return re.sub(r"(?s)\n.*|[\W\d]", "", title or "")


def _grid(page: Any) -> dict[str, xr.Variable]:
    """Return x and y from OME's pixel size, or else from the resolution.

    A resolution in dots per inch that is equal both ways is meant for printing, and is ignored.
    """
    ome = dict(re.findall(r'PhysicalSize(\w+)="([^"]+)"', page.parent.ome_metadata or ""))
    unit = {3: "cm", 4: "mm", 5: "µm"}.get(page.resolutionunit, "")
    imagej = page.parent.imagej_metadata or {}
    units = [str(imagej.get(key, imagej.get("unit", unit))) for key in ("unit", "yunit")]
    units = [unit.replace("\\u00B5", "µ") for unit in units]
    if "X" in ome and "Y" in ome:
        steps = [(float(ome[name]), ome.get(f"{name}Unit", "µm")) for name in "XY"]
    elif min(page.resolution) > 0 and (units[0] or len(set(page.resolution)) > 1):
        steps = [(1 / dots, unit) for dots, unit in zip(page.resolution, units, strict=True)]
    else:
        return {}
    sides = zip("xy", steps, (page.imagewidth, page.imagelength), strict=True)
    return {name: axis(name, 0, step, count, unit) for name, (step, unit), count in sides}
