"""Plan the rounds that find the critical point: first search, then add sizes, then add samples."""

import json
import math
from collections import Counter

import numpy as np
import xarray as xr

from nwp.analysis import Estimate, critical_point
from nwp.analysis.scaling.critical_point import before_second_transition, collapse_outcomes
from nwp.analysis.scaling.walls import counted_negative
from nwp.analysis.statistics.finite_size import NOISE_ERRORS
from nwp.campaign import search
from nwp.campaign.allotment import FIRST_SAMPLES, MAX_GROWTH, Plan, cost_of
from nwp.campaign.goals import scan_wishes, targets_of_scan
from nwp.campaign.round import Round
from nwp.campaign.search import PARAMETERS, POWER, RHO_C, SLOPE, Scan, Sketch
from nwp.model.goals import BETWEEN, CRITICAL, Wish
from nwp.words import phrase

# These three are errors of rho_c, measured by how much they move the log-odds of a size.
PLACED = 0.4  # Below this it is known where to sample that size.
DEFAULT_TARGET = 0.1  # This is the target at the largest size, if the file states none.
HOPELESS = 0.04  # If the collapse still fails at this error, more samples will not mend it.
FLAT_SAMPLES = 20_000  # So many samples must show that the probability changes with rho.
NEARLY = 1.3  # The real collapse is slow, and is made only once the sketch is so near its target.


def find_transition(now: Round) -> None:
    """Add to the round what the transition still needs, or else record it or why there is none."""
    transition = _Transition(now)
    if (sketch := transition.sketch()) is not None and not transition.add_sizes(sketch):
        transition.refine(sketch)


class _Transition:
    def __init__(self, now: Round) -> None:
        self._now, setup = now, now.store.setup
        self._wishes = scan_wishes(now.goals, setup)
        self._searched = sorted((w for w in self._wishes if w.rho == BETWEEN), key=lambda w: w.L)
        self._kind = "wall" if "wall_energy" in setup.variables else "loop"
        # `critical_point` takes every ensemble of these sizes, also if the file has dropped it.
        form = max(self._wishes, key=lambda wish: wish.L)
        self._outcomes = {
            e: counted_negative(now.column(e, "wall_energy"))
            if self._kind == "wall"
            else (now.column(e, "winding_loops") > 0).astype(float)
            for e in now.stored
            if e.shape == form.shape
            and abs(e.L_x - e.L * form.L_x / form.L) <= (self._kind == "wall")
        }
        self._by_labels = {(e.L, e.rho): values for e, values in self._outcomes.items()}
        kept = before_second_transition(self._by_labels)
        self._outcomes = {e: values for e, values in self._outcomes.items() if (e.L, e.rho) in kept}
        events, counts = np.transpose([(v.sum(), len(v)) for v in self._outcomes.values()])
        limit = 0.5 if self._kind == "wall" else 1.0
        self._scan = Scan(list(self._outcomes), (events + 0.5) / (counts + 1), counts, limit)
        self._bracket = now.goals.bracket or (self._scan.rho.min(), self._scan.rho.max())

    def _fail(self, cause: str, **facts: object) -> None:
        scan, (low, high) = self._scan, self._bracket
        own = (scan.L.max() == scan.L) & (low <= scan.rho) & (scan.rho <= high)
        p, rho = scan.p[own], scan.rho[own]
        facts |= {"L": scan.L.max(), "least": p.min(initial=1), "most": p.max(initial=0)}
        if (steps := np.abs(np.diff(p))).max(initial=0) > scan.limit / 2 and cause == "no_rise":
            cause, facts["rho"] = "jump", rho[steps.argmax()]
        why = phrase(f"until.{cause}", what=phrase(f"observable.{self._kind}"), **facts)
        self._now.failure = phrase("until.no_transition", low=low, high=high, why=why)

    def sketch(self) -> Sketch | None:
        """Return the sketch of the collapse, or None if the search goes on or has failed."""
        now, scan, (low, high) = self._now, self._scan, self._bracket
        if self._searched:
            first = search.first_sizes(self._searched)
            if now.add(search.spread(first, low, high, now.store.setup.lattice)):
                return None
            if (closer := search.narrowed(scan, first, self._bracket)) and now.add(closer):
                return None
        if (sketch := Sketch.of(scan)) is None:
            self._fail("no_rise")
            return None
        errors = sketch.design({}).errors(now.stored)
        if abs(sketch.parameters[SLOPE]) < errors[SLOPE] and scan.counts.sum() > FLAT_SAMPLES:
            self._fail("no_rise")
        elif not low - 3 * errors[RHO_C] < sketch.rho_c < high + 3 * errors[RHO_C]:
            self._fail("outside", way="below" if sketch.rho_c < low else "above")
        return None if now.failure else sketch

    def _points(self, sketch: Sketch, wishes: list[Wish], most: float = math.inf) -> Plan:
        limits = {e: min(w.samples, most) for w in wishes for e in sketch.points(w, self._bracket)}
        return {ensemble: int(count) for ensemble, count in limits.items()}

    def _limits(self, sketch: Sketch, wishes: list[Wish]) -> Plan:
        """Return the most samples for the ensembles near rho_c, also new ones of these sizes."""
        low, high = self._bracket
        return self._points(sketch, wishes) | {
            e: wish.samples
            for wish in self._wishes
            for e in filter(sketch.is_near, self._outcomes)
            if (e.L, e.L_x) == (wish.L, wish.L_x)
            and (low <= e.rho <= high if wish.rho == BETWEEN else e.rho == wish.rho)
        }

    def _add_samples(self, sketch: Sketch, wishes: list[Wish], factors: dict[int, float]) -> bool:
        """Add the samples that lower these parameters' errors by these factors, if limits allow."""
        now, needed = self._now, frozenset(self._points(sketch, wishes))
        design = sketch.design(self._limits(sketch, wishes), needed)
        aims = design.errors(now.stored) / [factors.get(k, 1e-99) for k in PARAMETERS]
        budget = (MAX_GROWTH - 1) * cost_of({e: now.stored[e] for e in self._outcomes})
        return now.add(design.allot(now.stored, aims, budget))

    def add_sizes(self, sketch: Sketch) -> bool:
        """Add the sizes that can be placed, or samples that place them. False if none is left."""
        now, has_samples = self._now, set(self._scan.L)
        errors = sketch.design({}).errors(now.stored)
        waiting = [wish for wish in self._searched if wish.L not in has_samples]
        if self._bracket[0] < sketch.rho_c < self._bracket[1]:
            known = {"rho_c": errors[RHO_C], "nu": errors[POWER] / sketch.parameters[POWER] ** 2}
            now.errors |= {name: error for name, error in known.items() if name in now.goals.until}
        if not waiting:
            return False
        blur = [sketch.slope(wish.L) * errors[RHO_C] / PLACED for wish in waiting]
        placed = [wish for wish, ratio in zip(waiting, blur, strict=True) if ratio < 1]
        others = [wish for wish in self._searched if wish not in waiting]
        if placed or not self._add_samples(sketch, others, {RHO_C: 1.3 * blur[0]}):
            now.add(self._points(sketch, placed or waiting[:1], FIRST_SAMPLES))
        return True

    def refine(self, sketch: Sketch) -> None:
        """Add samples until the collapse reaches its targets, and then record its result."""
        now, targets = self._now, targets_of_scan(self._now.goals, self._now.store.setup)
        error = sketch.design({}).errors(now.stored)[RHO_C]
        if not now.goals.until:  # Each size then gets all its samples, at three values of rho.
            near = [e for e in self._outcomes if sketch.is_near(e)]
            full = Counter(
                e.L
                for e in near
                for w in self._searched
                if w.L == e.L and now.stored[e] >= w.samples
            )
            if not now.add(self._points(sketch, [w for w in self._searched if full[w.L] < 3])):
                self._conclude(self._collapse(targets), sketch)
            return
        largest = max(w.L for w in now.goals.wishes if w in self._wishes or w.rho == CRITICAL)
        targets = targets or {"rho_c": DEFAULT_TARGET / sketch.slope(largest)}
        known = {"rho_c": error} | {k: e for k, e in now.errors.items() if k in targets and e > 0}
        shortfalls, found = {k: known[k] / targets[k] for k in targets if k in known}, None
        if max(shortfalls.values(), default=0) < NEARLY:
            found = self._collapse(targets)
            shortfalls = {name: found[f"{name}_error"].item() / targets[name] for name in targets}
            if not all(map(math.isfinite, shortfalls.values())):
                hope = error * sketch.slope(self._scan.L.max()) / HOPELESS
                shortfalls = {"rho_c": min(hope, 1.5)}
                now.errors = dict.fromkeys(now.errors, math.nan)
        if (worst := max(shortfalls.values())) > 1:
            most = cost_of(self._limits(sketch, self._searched))
            now.expect(list(self._outcomes), worst, most)
            # The longest loop's d_f improves along with rho_c.
            ordered = sorted(shortfalls, key=shortfalls.__getitem__)
            factors = {POWER if name == "nu" else RHO_C: shortfalls[name] for name in ordered}
            if self._add_samples(sketch, self._searched, factors):
                return
        self._conclude(self._collapse(targets) if found is None else found, sketch)

    def _collapse(self, targets: dict[str, float]) -> xr.Dataset:
        if "d_f" in targets:
            return critical_point(self._now.samples(list(self._outcomes)))
        return collapse_outcomes(self._by_labels, self._kind)

    def _conclude(self, found: xr.Dataset, sketch: Sketch) -> None:
        now, rho_c = self._now, Estimate.of(found, "rho_c")
        for name, target in targets_of_scan(now.goals, now.store.setup).items():
            now.errors[name] = found[f"{name}_error"].item()
            if rho_c.is_known and not now.errors[name] <= target:
                now.say("limit", name=name, where="the scan")
        if not rho_c.is_known:
            way = "below" if sketch.rho_c < self._bracket[0] else "above"
            is_inside = self._bracket[0] < sketch.rho_c < self._bracket[1]
            self._fail(
                "no_collapse" if is_inside else "outside", note=found["note"].item(), way=way
            )
            return
        drift = Estimate.of(found, "rho_c_drift")
        key = "found" if drift.is_known else "found_with_two_sizes"
        now.say(key, rho_c=rho_c, nu=Estimate.of(found, "nu"))
        if found["cause"] != "":
            now.say("care", note=found["note"].item())
        if rho_c.systematic > rho_c.statistical and abs(drift.value) > NOISE_ERRORS * drift.error:
            now.say("larger_sizes", rho_c=rho_c, L=2 * int(self._scan.L.max()))
        # Ensembles that were sampled at an earlier rho_c are kept while it is within the error.
        used = json.loads(now.store.attrs.get("critical_point", "{}")).get("rho", [])
        kept = [rho for rho in used if abs(rho - rho_c.value) < rho_c.error]
        rho = kept[-1] if kept else search.rounded(rho_c.value, rho_c.statistical / 2)
        facts = {"rho_c": rho_c.value, "rho_c_error": rho_c.error}
        facts |= {"slope": sketch.slope(1), "power": sketch.parameters[POWER]}
        now.critical = {name: float(f"{value:.8g}") for name, value in facts.items()}
        now.critical["rho"] = [*(other for other in used if other != rho), rho]
