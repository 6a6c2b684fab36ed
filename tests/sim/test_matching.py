import subprocess
import sys
from dataclasses import replace

import networkx as nx
import numba
import numpy as np
import pytest

from nwp import NwpError, _numba
from nwp.model.domains import DOMAINS
from nwp.model.ensemble import Ensemble
from nwp.sim.compact import Compact, assign_owners
from nwp.sim.matching import state
from nwp.sim.matching.certificate import Certificate, CertificateError
from nwp.sim.setup import Setup


def solved(shape, L, rho, distribution="gaussian", sample=0):
    experiment = Setup.of({"seed": 3, "distribution": distribution}).prepare(
        Ensemble.checked(shape, L, None, rho)
    )
    experiment.measure(sample)
    return experiment


def assert_proved(certificate):
    certificate.check()
    assert (certificate.z > 0).any()  # the proof needed blossoms


def test_certificate_holds_at_the_published_size():
    assert_proved(solved("rectangle", 256, 0.3413).solver.certificate())


@pytest.mark.parametrize("shape", DOMAINS)
@pytest.mark.parametrize("distribution", ["gaussian", "bimodal"])
@pytest.mark.parametrize("rho", [0.1, 0.34, 0.6, 0.9])
def test_certificate_holds_everywhere(shape, distribution, rho):
    assert_proved(solved(shape, 48, rho, distribution).solver.certificate())


@pytest.mark.parametrize("spread", [2, 10**9])
def test_certificate_holds_on_a_graph_with_hubs(spread):
    edges = np.array(nx.barabasi_albert_graph(3000, 3, seed=1).edges, np.int32)
    compact = Compact(*assign_owners(3000, *edges.T), [0], [5, 2999])
    compact.solve(np.random.default_rng(1).integers(-spread, 3 * spread, len(edges)))
    assert_proved(compact.certificate())


@pytest.fixture(scope="module")
def proof():
    return solved("rectangle", 24, 0.3413).solver.certificate()


def changed(values, index, by):
    values = values.copy()
    values[index] += by
    return values


def test_spoiled_certificates_are_rejected(proof):
    matched = np.flatnonzero(proof.mate[proof.u] == proof.v)[0]
    unmatched = np.flatnonzero(proof.mate[proof.u] != proof.v)[0]
    blossom, member = np.argmax(proof.z), np.argmax(proof.innermost)
    spoiled = [
        ("negative slack", {"dual": changed(proof.dual, 9, 1)}),
        ("not tight", {"dual": changed(proof.dual, 9, -1)}),
        ("not tight", {"weight": changed(proof.weight, matched, 2)}),
        ("negative slack", {"weight": changed(proof.weight, unmatched, -(2**50))}),
        ("not mutual", {"mate": np.roll(proof.mate, 1)}),
        ("no mate", {"mate": changed(proof.mate, 0, -(10**6))}),
        ("negative or too large", {"z": changed(proof.z, blossom, -(2**55))}),
        ("not tight", {"z": changed(proof.z, blossom, 1)}),
        ("even number", {"innermost": changed(proof.innermost, member, -len(proof.z))}),
        ("not nested", {"parent": np.zeros_like(proof.parent)}),
    ]
    proof.check()
    for message, fields in spoiled:
        with pytest.raises(CertificateError, match=message):
            replace(proof, **fields).check()


def test_another_samples_matching_is_rejected(proof):
    other = solved("rectangle", 24, 0.3413, sample=1).solver.certificate()
    with pytest.raises(CertificateError, match="not tight"):
        replace(proof, mate=other.mate).check()


def test_totals_must_agree():
    """Three tight edges leave one odd set, so its dual proves nothing."""
    u, v = np.arange(3, dtype=np.int32), np.arange(3, 6, dtype=np.int32)
    inside = np.array([1, 1, 1, 0, 0, 0])
    mate = np.append(v, u)
    proof = Certificate(u, v, inside[:3], mate, inside, inside - 1, np.array([-1]), np.array([1]))
    with pytest.raises(CertificateError, match="total differ"):
        proof.check()


def test_full_queues_grow_and_the_answer_stays(monkeypatch):
    expected = solved("rectangle", 32, 0.4).batch(range(3))["energy"]
    allocate = state.allocate
    monkeypatch.setattr(state, "allocate", lambda n, queue: allocate(n, queue=1))
    assert (solved("rectangle", 32, 0.4).batch(range(3))["energy"] == expected).all()


@pytest.mark.parametrize("greedy", [False, True])
@pytest.mark.parametrize("queue", [1, 10**4])
def test_a_warm_solve_finds_what_a_cold_one_does(queue, greedy, monkeypatch):
    allocate = state.allocate
    monkeypatch.setattr(state, "allocate", lambda n, **_: allocate(n, queue=queue))
    edges = np.array(nx.random_regular_graph(3, 600, seed=1).edges, np.int32)
    graph, rng = assign_owners(600, *edges.T), np.random.default_rng(1)
    for _ in range(20):
        cost = rng.integers(-(10**9), 2 * 10**9, len(edges))
        warm = Compact(*graph, [0, 7], [5, 599], certified=True, greedy=greedy)
        cold = Compact(*graph, [0, 7], [5, 599], certified=True)
        with_path, without = warm.solve_twice(cost)
        assert np.array_equal(with_path, cold.solve(cost))
        assert np.array_equal(without, Compact(*graph).solve(cost))


@pytest.mark.parametrize("cost", [2**58, -(2**63), 2**57])
def test_overflow_is_an_error(cost):
    """The last cost is in range, but the path's 200 bonds together are not."""
    sites = np.arange(201, dtype=np.int32)
    compact = Compact(*assign_owners(201, sites[:-1], sites[1:]), [0], [200])
    with pytest.raises(NwpError, match="too large"):
        compact.solve(np.full(200, cost))


def test_kernels_do_not_count_references():
    """`_nrt` is private to Numba: notice if it stops working."""

    def counts(options):
        function = numba.njit(**options)(lambda array: array)
        function(np.zeros(1))
        code = function.inspect_llvm(function.signatures[0])
        return "NRT_incref" in code.split("define")[1]

    assert counts({})
    assert not counts(_numba.OPTIONS)


def test_kernels_run_where_no_cache_can_be_written():
    """With no place to look for one, Numba fails just as it does in a read-only install."""
    code = """import numba.core.caching as caching
caching.CacheImpl._locator_classes = []
from nwp.geometry.bundle import of_paths
print(of_paths(["UR"]).points[-1])"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "(1+1j)\n"
