"""What a campaign will cost, from short timings on this machine."""

import functools
import math
import time
from dataclasses import dataclass
from typing import Any

from nwp.campaign.cluster import memory_needed
from nwp.campaign.file import Campaign
from nwp.campaign.task import warm_up
from nwp.model import Disorder, Ensemble
from nwp.sim.sampler import Sampler

LARGEST_TRIAL = 2**16  # sites
TRIAL_SECONDS = 0.06
LARGEST_PATH_TRIAL, PATH_TRIALS = 64, 16  # L, and samples
GROWTH = 0.13  # the time per site grows as this power of the sites, beyond the trials


@dataclass(frozen=True)
class Cost:
    seconds: float  # per sample
    disk: float  # bytes per sample
    memory: int  # bytes per worker


def estimate(disorder: Disorder, ensemble: Ensemble) -> Cost:
    """Scale up from a trial of similar size and rho, which many ensembles may share."""
    sites = min(4 ** round(math.log(ensemble.sites, 4)), LARGEST_TRIAL)
    rho = round(20 * ensemble.rho) / 20
    trial = _stand_in(ensemble.shape == "torus", max(sites, 16), rho)
    seconds = _trial(disorder, trial)
    ratio = ensemble.sites / trial.sites
    seconds *= ratio ** (1 + GROWTH) if ratio > 1 else max(ratio, 6e-5 / seconds)
    disk = 11.0  # the compressed scalars, as measured
    if ensemble.shape != "torus":
        # Near the critical point the length turns on rho far more sharply than the time does.
        L = min(max(2 ** round(math.log2(ensemble.L)), 4), LARGEST_PATH_TRIAL)
        length = _mean_length(disorder, L, round(ensemble.rho, 2))
        dimension = min(max(math.log(length / 1.4) / math.log(L), 1), 2)
        steps = min(length * (ensemble.L / L) ** dimension, ensemble.sites / 2)
        disk += 14 + 0.26 * steps + 0.035 * ensemble.checkpoints
    return Cost(seconds, disk, memory_needed(ensemble))


def _stand_in(is_torus: bool, sites: int, rho: float) -> Ensemble:
    side = math.isqrt(sites)
    if is_torus:
        return Ensemble("torus", side, side, rho)
    return Ensemble("rectangle", side // 2, 2 * side + 1, rho)


@functools.cache
def _trial(disorder: Disorder, ensemble: Ensemble) -> float:
    """Return the seconds per sample."""
    warm_up()
    sampler = Sampler(0, disorder, ensemble)
    sampler.solve(0)  # touches the memory
    began = time.thread_time()  # a run on the same cores would stretch the wall clock
    batch = sampler.batch(range(1, 10**6), lambda: time.thread_time() - began > TRIAL_SECONDS)
    return (time.thread_time() - began) / len(batch["energy"])


@functools.cache
def _mean_length(disorder: Disorder, L: int, rho: float) -> float:
    sampler = Sampler(0, disorder, Ensemble.checked("rectangle", L, None, rho))
    return float(sampler.batch(range(PATH_TRIALS))["length"].mean())


def summarise(campaign: Campaign, done: dict[Ensemble, int]) -> dict[str, Any]:
    """Return the counts and costs of each ensemble, and of the whole."""
    rows = []
    for ensemble, total in campaign.grid.samples.items():
        cost, count = estimate(campaign.disorder, ensemble), done.get(ensemble, 0)
        rows.append(
            vars(ensemble)
            | {
                "done": count,
                "total": total,
                "core_hours": total * cost.seconds / 3600,
                "core_hours_left": (total - count) * cost.seconds / 3600,
                "disk_bytes": round(total * cost.disk),
                "memory_bytes": cost.memory,
            }
        )
    summed = ("done", "total", "core_hours", "core_hours_left", "disk_bytes")
    return {
        "seed": campaign.seed,
        **campaign.disorder.attrs(),
        **{key: sum(row[key] for row in rows) for key in summed},
        "memory_bytes": max(row["memory_bytes"] for row in rows),
        "ensembles": rows,
    }
