"""The solver's speed. Rivals take turns, so that a machine's drift touches both alike."""

import resource
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import baseline
import networkx as nx
import numpy as np

import nwp

RHO = 0.3413


def seconds(samples, clock=time.perf_counter, **given):
    """Return the time per sample through `nwp.simulate`, and the Dataset."""
    nwp.simulate(4, RHO, 1)  # compiles
    began = clock()
    ds = nwp.simulate(samples=samples, **{"rho": RHO} | given)
    return (clock() - began) / samples, ds


def processor_seconds(samples, **given):
    return seconds(samples, time.process_time, **given)


def against_baseline():
    yield "L | baseline | LEMON, compact | nwp | baseline / nwp"
    for L, rounds, samples in ((128, 10, 40), (256, 10, 30)):
        L_x, times = 4 * L + 1, []
        for seed in range(rounds):
            own, ds = processor_seconds(samples, L=L, seed=seed)
            sample = nwp.replay(L=L, rho=RHO, seed=seed)
            a, b = (sample.bonds @ [1, L_x]).T
            problem = (L * L_x, a, b, sample.weights, L_x // 2, np.arange((L - 1) * L_x, L * L_x))
            energies, theirs = zip(
                baseline.published(*problem), baseline.compact(*problem), strict=True
            )
            assert np.allclose(energies, ds.energy.values.flat[0], rtol=0, atol=1e-4)
            times.append([*theirs, own])
        published, compact, own = np.mean(times, axis=0)
        yield f"{L} | {published:.2f} s | {compact:.2f} s | {own:.3f} s | {published / own:.0f}"


def _scaling():
    small, large = [], []
    for seed in range(2):
        small.append(processor_seconds(100, L=128, seed=seed)[0] / (128 * 513))
        large.append(processor_seconds(6, L=1024, seed=seed)[0] / (1024 * 4097))
    small.append(processor_seconds(100, L=128, seed=2)[0] / (128 * 513))
    return (
        np.mean(small),
        np.mean(large),
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20,
    )


def scaling():
    with ProcessPoolExecutor(1, get_context("forkserver")) as fresh:
        small, large, peak = fresh.submit(_scaling).result()
    yield "per site, L = 128 | per site, L = 1024 | ratio | peak memory"
    yield f"{small * 1e9:.0f} ns | {large * 1e9:.0f} ns | {large / small:.2f} | {peak:.2f} GiB"


def elsewhere():
    cases = [(f"ρ = {rho}", {"rho": rho}) for rho in (0, 0.1, 0.25, 0.45, 0.6, 0.8, 1)]
    for rho in (0.05, 0.1035, 0.3, 0.5):
        cases.append((f"bimodal, ρ = {rho}", {"rho": rho, "distribution": "bimodal"}))
    cases += [
        ("disc, L = 288", {"shape": "disc", "L": 288}),
        ("torus, L = 256", {"shape": "torus", "L": 256}),
    ]
    for L, L_x in ((16, 4097), (1024, 65), (4096, 17)):
        cases.append((f"L = {L}, L_x = {L_x}", {"L": L, "L_x": L_x}))
    yield "about 65,000 sites | time / that of the critical rectangle"
    for name, given in cases:
        before = processor_seconds(8, L=128)[0]
        own = processor_seconds(10, **{"L": 128} | given)[0]
        yield f"{name} | {2 * own / (before + processor_seconds(8, L=128, seed=1)[0]):.1f}"


def in_turns(rounds, case, reference):
    """Return the mean processor times of a sample of each, from settings that include `samples`."""
    times = [
        [processor_seconds(seed=seed, **given)[0] for given in (case, reference)]
        for seed in range(rounds)
    ]
    return np.mean(times, axis=0)


def hard_cases():
    """Time the cases that have many nearly equal optima, each beside its usual counterpart."""
    critical = {"L": 128, "samples": 10}
    glass = {"experiment": "spin-glass", "shape": "band", "L": 1024, "L_x": 1024, "samples": 2}
    cases = {
        "±J spin glass, band of 1,024 | Gaussian couplings": (
            glass | {"distribution": "bimodal", "rho": 0.5},
            glass | {"rho": 1, "sigma": 1},
        ),
        "`wired`, L = 128 | rectangle": (critical | {"shape": "wired"}, critical),
    }
    for rho in (0.8, 0.83, 0.85, 0.87, 0.9, 0.93, 0.95):
        bimodal = {"L": 128, "samples": 4, "distribution": "bimodal", "rho": rho}
        cases[f"bimodal, ρ = {rho}, L = 128 | critical Gaussian"] = bimodal, critical
    yield "case | compared with | time | time of the other | ratio"
    for name, (case, reference) in cases.items():
        own, other = in_turns(5, case, reference)
        yield f"{name} | {own:.3f} s | {other:.3f} s | {own / other:.2f}"


def graphs():
    cases = {
        "cubic lattice, 32³": nx.convert_node_labels_to_integers(nx.grid_graph([32] * 3)),
        "random 4-regular": nx.random_regular_graph(4, 50_000, seed=0),
        "Barabási-Albert (hubs)": nx.barabasi_albert_graph(33_000, 3, seed=0),
    }
    rng = np.random.default_rng(0)
    nwp.ground_state(nx.Graph([(0, 1, {"weight": 1.0})]), 0, 1)  # compiles
    yield "graph | edges | baseline | nwp.ground_state | baseline / nwp"
    for name, graph in cases.items():
        (a, b), last = np.array(graph.edges).T, len(graph) - 1
        weights = np.where(rng.random(len(a)) < RHO, rng.normal(0, 0.5, len(a)), 1.0)
        nx.set_edge_attributes(
            graph, dict(zip(graph.edges, weights.tolist(), strict=True)), "weight"
        )
        times = []
        for _ in range(6):
            energy, theirs = baseline.published(len(graph), a, b, weights, 0, [last])
            began = time.process_time()
            for _ in range(5):
                assert abs(nwp.ground_state(graph, 0, last).energy - energy) < 1e-6
            times.append([theirs, (time.process_time() - began) / 5])
        theirs, own = np.mean(times, axis=0)
        yield f"{name} | {len(a):,} | {theirs:.2f} s | {own:.2f} s | {theirs / own:.1f}"
