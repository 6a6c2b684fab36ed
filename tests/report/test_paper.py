"""Every public figure is fit for a paper, and gives way to the user's own style."""

import functools
import io
import re
import subprocess
import sys

import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot as plt
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex
from matplotlib.path import Path
from matplotlib.text import Text

import nwp
from nwp import analysis, report
from nwp.report.axes import typeset
from nwp.report.style import PALETTE, PaperFigure, canvas, colours
from tests.helpers import command
from tests.report.inspection import (
    MIN_COLOUR_DISTANCE,
    as_seen,
    faults,
    font_types,
    font_types_in,
    least_distance,
)

SLOW = pytest.mark.slow
GLASS = {"rho": 1, "sigma": 1, "experiment": "spin-glass"}
USER_COLOURS = ["#ff5555", "#55ff55", "#5599ff", "#ffff55"]
USER_STYLE = {
    "axes.prop_cycle": mpl.cycler(color=USER_COLOURS),
    "font.family": "serif",
    "font.size": 12,
    "figure.figsize": (6, 4.5),
}


@functools.cache
def results():
    """Return what each public plot function draws, by the function's name."""
    paths = nwp.simulate([8, 12, 16], 0.34, 100)
    walks = analysis.analyze(nwp.control("lerw", L=16, samples=200))
    scan = analysis.critical_point(
        nwp.simulate([8, 16], [0.28, 0.31, 0.34, 0.37, 0.4], 300, shape="torus")
    )
    loops = analysis.loop_statistics(nwp.simulate(48, 0.3395, 60, shape="torus"))
    passage, disc = analysis.left_passage(paths), nwp.replay(L=16, rho=0.34, shape="disc")
    domains = nwp.simulate(32, 0.34, 100, shape=["disc", "box"])
    pairs = nwp.simulate([8, 12], 0.34, 100, shape="disc", experiment="markov")
    lines = nwp.from_fields(np.random.default_rng(0).normal(size=(256, 256)), [-0.1, 0, 0.1])
    of_contours = ["plot_curvature", "plot_dimensions", "plot_levels", "plot_loop_sizes"]
    return {
        **dict.fromkeys(of_contours, analysis.contours(lines)),
        "plot_boundary_force": walks.results["boundary_force"],
        "plot_bulk": analysis.bulk(nwp.control("lerw", L=48, samples=100)),
        "plot_collapse": scan,
        "plot_conformal_invariance": analysis.conformal_invariance(domains),
        "plot_crossing": scan,
        "plot_deviation": passage,
        "plot_driving_function": walks.results["driving_function"],
        "plot_driving_histogram": walks.results["driving_function"],
        "plot_end_point": walks.results["end_point"],
        "plot_estimates": walks.verdict[0],
        "plot_field": nwp.from_fields(np.random.default_rng(0).normal(size=(128, 128))),
        "plot_half_plane": disc,
        "plot_kappa_against": passage,
        "plot_left_passage": passage,
        "plot_length": analysis.fractal_dimension(paths),
        "plot_longest_loop": scan,
        "plot_loop_extent": loops,
        "plot_loop_lengths": loops,
        "plot_markov_property": analysis.markov_property(pairs),
        "plot_sample": disc,
        "plot_stiffness": analysis.stiffness(
            nwp.simulate([4, 8], samples=50, shape="band", **GLASS)
        ),
        "plot_winding_angle": analysis.winding_angle(paths),
    }


def draw(name, **options):
    arguments = () if name == "plot_construction" else (results()[name],)
    drawn = getattr(report, name)(*arguments, **options)
    return drawn[0] if isinstance(drawn, list) else drawn


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def colours_on(ax):
    found = {to_hex(line.get_color()) for line in ax.lines}
    lines = [each for each in ax.collections if isinstance(each, LineCollection)]
    return found | {to_hex(colour) for each in lines for colour in each.get_color()}


@pytest.mark.parametrize("name", report.__all__)
def test_a_new_figure_is_fit_for_a_paper(name):
    settings = dict(mpl.rcParams.copy())
    figure = draw(name).figure
    assert faults(figure) == []
    assert figure.get_figwidth() == (3.4 if len(figure.axes) == 1 else 7)
    assert not any(ax.get_title() for ax in figure.axes)
    assert isinstance(figure, PaperFigure)
    assert dict(mpl.rcParams.copy()) == settings | {"backend": mpl.get_backend()}


@pytest.mark.parametrize("name", report.__all__)
def test_a_figure_keeps_to_the_users_axes_and_style(name):
    with plt.style.context(["dark_background", USER_STYLE]):
        figure, (ax, other) = plt.subplots(2, figsize=(6, 9))
        children, place = other.get_children(), other.get_position().bounds
        assert draw(name, ax=ax) is ax
    assert plt.get_fignums() == [figure.number]
    assert (figure.axes, tuple(figure.get_size_inches())) == ([ax, other], (6, 9))
    assert (other.get_children(), other.get_position().bounds) == (children, place)
    assert ax.xaxis.label.get_fontsize() == 12
    for text in ax.findobj(lambda artist: isinstance(artist, Text) and artist.get_text()):
        assert (text.get_fontfamily(), to_hex(text.get_color())) == (["serif"], "#ffffff")
    if name != "plot_field":  # Its dark lines lie on the field's colours, not on the background.
        greys = {colour for colour in colours_on(ax) if colour[1:3] == colour[3:5] == colour[5:]}
        assert "#000000" not in greys
        assert set() < colours_on(ax) - greys <= set(USER_COLOURS)


@SLOW
@pytest.mark.parametrize("name", report.__all__)
@pytest.mark.parametrize("style", ["default", "ggplot", USER_STYLE], ids=["plain", "ggplot", "own"])
def test_nothing_overlaps_on_the_users_axes(name, style):
    with plt.style.context(style):
        found = faults(draw(name, ax=plt.subplots(layout="constrained")[1]).figure)
    assert [fault for fault in found if "colours" not in fault] == []  # The user chose those.


def test_a_new_figure_has_the_users_size_and_fonts():
    with plt.style.context(USER_STYLE | {"legend.fontsize": 9, "lines.markersize": 8}):
        ax = draw("plot_crossing")
    assert tuple(ax.figure.get_size_inches()) == (6, 4.5)
    assert {label.get_fontsize() for label in (ax.xaxis.label, *ax.get_xticklabels())} == {12}
    assert {text.get_fontsize() for text in ax.get_legend().get_texts()} == {9}
    assert ax.lines[0].get_markersize() == 8


def test_a_second_result_goes_on_with_the_cycle_of_the_axes():
    passage, ax = results()["plot_left_passage"], plt.subplots()[1]
    ax.set_prop_cycle(color=USER_COLOURS)
    for L in (8, 16):
        report.plot_kappa_against(passage.sel(L=[L]), ax=ax)
    drawn = [(series[0].get_color(), series[0].get_marker()) for series in ax.containers]
    assert drawn == list(zip(USER_COLOURS, "os", strict=False))
    assert ax.get_ylim()[0] < passage.kappa.sel(L=[8, 16]).min()
    assert ax.get_ylim()[1] > passage.kappa.sel(L=[8, 16]).max()


def test_limits_that_the_user_has_fixed_stay():
    ax = plt.subplots(layout="constrained")[1]
    ax.set_ylim(0.2, 0.3)
    assert faults(draw("plot_crossing", ax=ax).figure) == []
    assert ax.get_ylim() == (0.2, 0.3)


def test_many_values_of_rho_leave_the_figure_legible():
    ds = nwp.simulate([4, 6, 8], np.linspace(0.25, 0.45, 7), 40, shape=["rectangle", "disc"])
    ax = report.plot_length(analysis.fractal_dimension(ds))
    assert len(ax.get_legend().get_texts()) == 14
    assert faults(ax.figure) == []
    assert ax.bbox.height / ax.figure.dpi > 1.9


def test_many_close_sizes_leave_the_figure_legible():
    one, sizes = results()["plot_kappa_against"].sel(L=[8]).max("L_x"), np.arange(1000, 1400, 20)
    passage = xr.concat([one.assign_coords(L=[L]) for L in sizes], "L", data_vars="all")
    ax = report.plot_kappa_against(passage)
    assert faults(ax.figure) == []
    assert 4 < len(ax.get_xticks()) < len(sizes)


def test_the_colours_stay_apart_in_grey_and_for_colour_blind_readers():
    assert least_distance(PALETTE) > MIN_COLOUR_DISTANCE
    assert least_distance(["C0", "C3"], ["grey"]) < 3  # These are Matplotlib's blue and red.
    assert least_distance(["C1", "C2"], ["protanopia"]) < MIN_COLOUR_DISTANCE
    lightness = [as_seen(colour, "grey")[0] for colour in colours(canvas(None), 12)]
    assert min(np.diff(lightness)) > 4


def test_each_fault_of_a_bad_figure_is_found():
    figure, ax = plt.subplots(figsize=(3.4, 2.6))
    for y in (1, 2):
        ax.errorbar([1000, 1001, 2000], [y] * 3, 1, fmt="o", label=f"L={y}")
    ax.set(xticks=[1000, 1001, 2000], xlabel="size")
    ax.legend(loc="upper left", fontsize=5)
    ax.inset_axes((0.8, 0.1, 0.2, 0.3))
    assert {fault.split(":")[0] for fault in faults(figure)} == {
        *("clipped", "too small", "reads like code", "overlap", "two series share a marker"),
        *("the legend hides data", "inset 0 hides data"),
    }
    ax.errorbar(1500, 1, 1, color="C3", label="red")
    assert "two colours look alike" in faults(figure)
    assert font_types(figure) == font_types(figure, "eps") == {"Type 3"}


@SLOW
@pytest.mark.parametrize("name", report.__all__)
def test_a_saved_figure_has_truetype_fonts(name):
    figure = draw(name).figure
    assert font_types(figure, "pdf") == font_types(figure, "eps") == {"TrueType"}
    assert mpl.rcParams["pdf.fonttype"] == mpl.rcParams["ps.fonttype"] == 3


@SLOW
def test_the_picture_of_show_has_truetype_fonts(folder):
    command("show", "--L", 8, "--rho", 0.34, "--shape", "disc", "--out", "a.pdf")
    assert font_types_in((folder / "a.pdf").read_bytes()) == {"TrueType"}


def test_pdf_pages_keep_the_font_type_with_which_they_are_closed():
    """Text that is encoded for TrueType, two bytes a letter, would be garbled in a Type 3 font."""
    file, ax = io.BytesIO(), canvas(None)
    ax.set_xlabel("mmm")
    with mpl.rc_context({"pdf.compression": 0}), PdfPages(file) as pages:
        pages.savefig(ax.figure)
    assert font_types_in(file.getvalue()) == {"Type 3"}
    assert re.search(rb"\(m+\)", file.getvalue())


@SLOW
def test_importing_changes_no_settings():
    script = (
        "import matplotlib as mpl; before = dict(mpl.rcParams); "
        "from nwp.report import *; import nwp.report.page; assert dict(mpl.rcParams) == before"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_scan_is_labelled_with_its_observable():
    scan = results()["plot_crossing"].assign_attrs(observable="chance of a wall")
    for plot in (report.plot_crossing, report.plot_collapse):
        assert plot(scan).get_ylabel() == "chance of a wall"


def test_plain_text_gets_symbols_and_keeps_its_dollar_signs():
    assert typeset("L_x=33, below rho_c, $5") == r"$L_x = 33$, below $\rho_c$, \$5"


@pytest.mark.parametrize(
    ("shape", "lattice", "area"),
    [
        ("band", "square", 1),
        ("disc", "honeycomb", 1.5 * 3**0.5),
        ("disc", "triangular", 3**0.5 / 4),
    ],
)
def test_each_spin_fills_its_face(shape, lattice, area):
    sample = nwp.replay(L=8, shape=shape, lattice=lattice, **GLASS)
    drawn = {each.get_label(): each for each in report.plot_sample(sample).collections}
    for spin, name in ((1, "spin up"), (-1, "spin down")):
        faces = drawn[name].get_paths()
        covered = Path.make_compound_path(*faces).contains_points(sample.spin_positions)
        assert covered.tolist() == (sample.spins == spin).tolist()
        for x, y in (face.vertices.T for face in faces):
            assert (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 == pytest.approx(area, rel=1e-4)
    tints = [drawn[name].get_facecolor()[0] for name in ("spin up", "spin down")]
    assert least_distance(tints) > MIN_COLOUR_DISTANCE
