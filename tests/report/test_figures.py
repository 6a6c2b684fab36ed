import networkx as nx
import numpy as np
import pytest
from matplotlib import pyplot as plt

import nwp
from nwp import analysis, report
from nwp.report.gallery import graphs
from nwp.report.tables import result_tables
from nwp.words import with_error
from tests.analysis.test_loops import scan as tori_with_known_exponents


@pytest.fixture(autouse=True)
def _close():
    yield
    plt.close("all")


def legend_title(ax):
    return ax.get_legend().get_title().get_text()


@pytest.mark.parametrize("shape", ["rectangle", "torus"])
def test_no_line_crosses_the_picture_at_the_seam(shape):
    sample = nwp.replay(L=12, L_x=9, rho=0.8, shape=shape)
    assert any(
        abs(np.diff(loop[:, 0])).max() > 1 for loop in [*sample.loops, sample.path] if len(loop)
    )
    lines = [line for c in report.plot_sample(sample).collections for line in c.get_segments()]
    bonds = sum(map(len, sample.loops)) + max(len(sample.path) - 1, 0)
    assert [np.hypot(*(line[1] - line[0])) for line in lines] == [0.5] * (2 * bonds)


@pytest.mark.parametrize("shape", ["rectangle", "disc"])
def test_marked_checkpoints_are_the_stored_flags(shape):
    left = nwp.simulate(16, 0.4, 3, shape=shape).left.isel(sample=2).sum()
    ax = report.plot_sample(nwp.replay(L=16, rho=0.4, sample=2, shape=shape))
    assert [len(line.get_xdata()) for line in ax.lines] == [left, 16 - left]


def test_figures_draw_the_results_on_given_axes():
    ds = nwp.simulate([8, 12, 16], 0.3413, 100)
    one = {"L": 16, "L_x": 65}
    dimension, passage = analysis.fractal_dimension(ds), analysis.left_passage(ds)
    winding, ends, drive = (
        analysis.winding_angle(ds),
        analysis.end_point(ds),
        analysis.driving_function(ds),
    )
    force = analysis.boundary_force(ds.sel(one))
    for plot, result, expected in [
        (report.plot_length, dimension, dimension.length),
        (report.plot_left_passage, passage, passage.p.sel(one)),
        (report.plot_kappa_against, passage, passage.kappa),
        (report.plot_boundary_force, force, force.pull),
        (report.plot_winding_angle, winding, winding.variance),
        (report.plot_end_point, ends, ends.observed.sel(one)),
        (report.plot_driving_function, drive, drive.variance.sel(one)),
    ]:
        ax = plt.subplots()[1]
        assert plot(result, ax=ax) is ax
        assert np.asarray(ax.lines[0].get_ydata(), float) == pytest.approx(
            expected.values[expected.notnull()]
        )
    with pytest.raises(ValueError, match="nothing to draw"):
        report.plot_deviation(analysis.left_passage(ds.isel(sample=[0])))


def test_a_figure_shows_the_ensemble_behind_the_verdict():
    ds = nwp.simulate([8, 12], 0.3413, 120)
    unfinished = analysis.analyze(ds.where((ds.L == 8) | (ds["sample"] < 20)))
    assert "L = 8;" in unfinished.verdict[0]["estimates"][0]["data"]
    passage = unfinished.results["left_passage"]
    assert "$L = 8$" in legend_title(report.plot_left_passage(passage))
    assert "$L = 12$" in legend_title(report.plot_left_passage(passage.sel(L=12)))


def test_the_report_draws_the_critical_ensemble():
    found = analysis.analyze(nwp.simulate([8, 16], [0.1, 0.3413], 2000))
    assert [verdict["off_critical"] for verdict in found.verdict] == [True, False]
    drawn = {e.name: e.numbers for e in graphs(found)}
    assert set(drawn["left-passage-rectangle"].rho) == {0.3413}


def test_each_region_is_drawn_against_the_common_function():
    result = analysis.conformal_invariance(nwp.simulate(32, 0.34, 100, shape=["disc", "box"]))
    ax = report.plot_conformal_invariance(result)
    drawn = [container[0].get_ydata() for container in ax.containers]
    assert np.array(drawn, float) == pytest.approx((result.p - result.common).values[0])


def test_each_radius_is_named():
    passage = analysis.left_passage(nwp.simulate([6, 8], 0.34, 30), radius=[2, 3])
    assert legend_title(report.plot_left_passage(passage.sel(radius=3))).endswith("$R = 3$")
    assert len(report.plot_kappa_against(passage, "L").get_legend().get_texts()) == 2


def test_a_figure_refuses_what_it_cannot_draw():
    ds = nwp.simulate(6, 0.34, 30)
    for name in set(report.__all__) - {"plot_construction"}:
        with pytest.raises(nwp.NwpError, match="This figure draws"):
            getattr(report, name)(ds)
    with pytest.raises(nwp.NwpError, match="nothing to draw"):
        report.plot_kappa_against(analysis.left_passage(ds), "L_x")


def test_own_weights_are_drawn_and_an_own_graph_is_refused():
    def weights(bonds, rho, rng):
        return rng.uniform(-rho, 1, len(bonds))

    def graph(L, rho, rng):
        return nx.Graph((i, (i + 1) % L, {"weight": rng.normal()}) for i in range(L))

    sample = nwp.replay(L=8, rho=0.6, weights=weights)
    ax = report.plot_sample(sample)
    assert "own weights" in ax.get_xlabel()
    assert len(ax.collections[-1].get_segments()) == 2 * (len(sample.path) - 1)
    for plot in (report.plot_sample, report.plot_half_plane):
        with pytest.raises(nwp.NwpError, match="no positions"):
            plot(nwp.replay(L=8, rho=0.6, graph=graph))


def test_the_construction_shows_the_oracles_graphs():
    """Nine sites and two ends; sixteen edges with two nodes each; nine copies."""
    nodes = [len(ax.collections[-1].get_offsets()) for ax in report.plot_construction()]
    assert nodes == [11, 43, 52, 52, 11]


def test_errors_in_brackets():
    cases = {(1.2834, 0.0021): "1.2834(21)", (2.5, 0.0996): "2.50(10)", (22.3, 9.17): "22.3(9.2)"}
    assert {pair: with_error(*pair) for pair in cases} == cases


def test_a_size_keeps_its_colour_if_smaller_ones_are_left_out():
    scan = analysis.critical_point(tori_with_known_exponents(1.25, 2), L_min=32)
    crossing, *others = (
        {series.get_label(): series[0].get_color() for series in plot(scan).containers}
        for plot in (report.plot_crossing, report.plot_collapse, report.plot_longest_loop)
    )
    assert len(crossing) == 3
    assert others == [{label: crossing[label] for label in ("$L = 32$", "$L = 64$")}] * 2


def test_one_quantity_has_one_value_one_error_and_one_unit_wherever_it_is_shown():
    found = analysis.analyze(nwp.control("lerw", samples=300))
    (verdict,), specs = found.verdict, {spec.name: spec for spec in graphs(found)}
    tables = {name: str(table.rows) for name, table in result_tables(found)}
    in_bulk = verdict["in_bulk"]["estimates"][-1] | {"test": "bulk"}
    figures = ["length", "left-passage-strip", "winding-angle", "end-point-strip"]
    figures += ["driving-function-strip", "bulk-strip"]
    labels = [text.get_text().split()[-1] for text in specs["estimates"].draw().get_yticklabels()]
    assert labels == [str(analysis.Estimate.of(each)) for each in verdict["estimates"]]
    for each, name in zip([*verdict["estimates"], in_bulk], figures, strict=True):
        kappa, ax = analysis.Estimate.of(each), specs[name].draw()
        assert kappa.systematic > 0
        assert str(kappa) in str(found)
        assert str(kappa) in tables[each["test"]]
        drawn = kappa * (1 / 8) + 1 if name == "length" else kappa
        assert any(str(drawn) in text.get_text() for text in ax.get_legend().get_texts()), name
    assert ax.containers[0][0].get_xdata() == pytest.approx(specs[name].numbers["scale"].values)
