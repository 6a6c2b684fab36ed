"""The ground states that a report draws, small enough to see their bonds."""

from collections.abc import Collection, Iterator, Sequence

from nwp.campaign.file import Campaign
from nwp.model import Ensemble
from nwp.sim.sample import Sample, in_full

LARGEST = {"rectangle": 64, "disc": 80, "torus": 64}
BELOW, ABOVE = 0.6, 1.75  # factors that take rho = 0.3413 to the article's 0.2 and 0.6


def examples(stored: Sequence[tuple[Campaign, Collection[Ensemble]]]) -> Iterator[list[Sample]]:
    """Yield one sample of each stored shape; before the rectangle, squares at three rho."""
    for shape, limit in LARGEST.items():
        for campaign, ensembles in stored:
            if found := [e for e in ensembles if e.shape == shape]:
                rhos = sorted({e.rho for e in found})
                L, rho = min(max(e.L for e in found), limit), rhos[len(rhos) // 2]
                around = sorted({round(BELOW * rho, 2), rho, min(round(ABOVE * rho, 2), 1)})
                if shape == "rectangle" and len(around) > 1:
                    yield [_first(campaign, shape, L, L + 1, value) for value in around]
                yield [_first(campaign, shape, L, None, rho)]
                break


def _first(campaign: Campaign, shape: str, L: int, L_x: int | None, rho: float) -> Sample:
    return in_full(campaign.seed, campaign.disorder, Ensemble.checked(shape, L, L_x, rho), 0)
