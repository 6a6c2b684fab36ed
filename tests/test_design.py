"""A shape or a distribution is one file and one line."""

import re
from dataclasses import dataclass

import numpy as np
import xarray as xr

import nwp
from nwp.model.disorder import DISTRIBUTIONS
from nwp.model.disorder.distribution import Distribution, unit_uniform
from nwp.model.domains import DOMAINS
from nwp.report.pictures import picture
from nwp.store.verify import verify
from tests.helpers import REPOSITORY, SMALL, assert_true_to_simulate, make
from tests.test_docs import blocks


def test_the_docs_show_the_band_as_it_is():
    source = (REPOSITORY / "nwp/model/domains/band.py").read_text(encoding="utf-8")
    assert blocks("docs/architecture.md", "python").startswith(source)


def test_a_shape_needs_only_its_class_and_its_line(folder, monkeypatch):
    names = {}
    exec((REPOSITORY / "nwp/model/domains/band.py").read_text(encoding="utf-8"), names)
    monkeypatch.setitem(DOMAINS, "novel", names["Band"])
    path = make(folder / "s.zarr", SMALL + 'shape = "novel"', filled=True).path
    assert_true_to_simulate(path)
    results = nwp.analysis.analyze(xr.open_zarr(path)).results
    assert results["left_passage"].kappa.sel(shape="novel").count() == 2
    figure = picture(nwp.replay(path, L=8, rho=0.4, shape="novel"))
    assert re.match(r"novel, \$L = 8", figure.axes[0].get_xlabel())


@dataclass(frozen=True)
class MinusTwoOrThree(Distribution):
    """It has no sigma, like the bimodal distribution, but must not be mistaken for that."""

    is_continuous = False
    typical_size = 6.5**0.5

    def draw(self, stream, count):
        return np.where(unit_uniform(stream, count) < 0.5, -2.0, 3.0)


def test_a_distribution_needs_only_its_class_and_its_line(folder, monkeypatch):
    monkeypatch.setitem(DISTRIBUTIONS, "novel", MinusTwoOrThree)
    store = make(folder / "s.zarr", SMALL + '[disorder]\ndistribution = "novel"', filled=True)
    assert_true_to_simulate(store.path)
    assert not verify(store, 4, lambda *_: None).faults()
    ds = xr.open_zarr(store.path)
    assert (ds.attrs["distribution"], "sigma" in ds.attrs) == ("novel", False)
    assert nwp.analysis.analyze(ds).results["left_passage"].kappa.count() == 2
    sample = nwp.replay(store.path, L=8, rho=0.4)
    assert set(sample.weights) == {-2, 1, 3}
    assert "novel" in picture(sample).axes[0].get_xlabel()
