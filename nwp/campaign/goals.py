"""A campaign's goals: checking them, planning the first round, and the progress toward them.

The first round rests on no samples. After each round, the store records how far it has come.
"""

import json
import zlib
from collections.abc import Sequence
from dataclasses import dataclass

from nwp import checks
from nwp.campaign import search
from nwp.campaign.allotment import FIRST_SAMPLES, Plan
from nwp.errors import InputError, NwpError, prefix_errors
from nwp.model.goals import BETWEEN, CRITICAL, ESTIMATES, Goals, Wish
from nwp.model.variables import SAMPLE
from nwp.sim.setup import Setup
from nwp.store.attributes import Attributes


@dataclass(frozen=True)
class Progress:
    """The store's attribute `progress`."""

    stage: str  # tells whether the goals or the plan have changed since
    is_final: bool  # if so, no further round follows
    errors: dict[str, float | None]  # of each target, before the latest round
    later_seconds: float = 0.0  # the work after the latest round, in nominal seconds
    failure: str = ""  # why no transition was found
    notes: Sequence[str] = ()


def scanned_shape(setup: Setup) -> str:
    """Return the shape in which a model's transition is found."""
    return "band" if "wall_energy" in setup.variables else "torus"


def wishes_for_paths(goals: Goals, setup: Setup) -> list[Wish]:
    return [w for w in goals.wishes if w.rho != BETWEEN and w.at(0, setup.lattice).has_path]


def targets_of_scan(goals: Goals, setup: Setup) -> dict[str, float]:
    """Return the targets that the scan must reach. Without paths, d_f is the longest loop's."""
    names = ["rho_c", "nu", *["d_f"] * (not wishes_for_paths(goals, setup))]
    return {name: goals.until[name] for name in names if name in goals.until}


def scan_wishes(goals: Goals, setup: Setup) -> list[Wish]:
    """Return the wishes whose ensembles give the critical point, if the goals need that."""
    searched = [wish for wish in goals.wishes if wish.rho == BETWEEN]
    if not (searched or targets_of_scan(goals, setup) or CRITICAL in [w.rho for w in goals.wishes]):
        return []
    found = [w for w in goals.wishes if w.shape == scanned_shape(setup) and w.rho != CRITICAL]
    form = max(searched or found, key=lambda wish: wish.L, default=None)
    ratio = form.L_x / form.L if form and form.shape == "band" else 1
    return [wish for wish in found if abs(wish.L_x - ratio * wish.L) <= (wish.shape == "band")]


def first_samples(wish: Wish, goals: Goals, setup: Setup) -> int:
    """Return the first samples of a wish outside the scan: all, if no target bears on it."""
    ensemble = wish.at(0, setup.lattice)
    has_target = any(
        name in ("d_f", "kappa") and ensemble.has_path
        if name in ESTIMATES
        else setup.variables[name].applies_to(ensemble)
        for name in goals.until
    )
    return min(FIRST_SAMPLES, wish.samples) if has_target else wish.samples


def first_round(goals: Goals, setup: Setup) -> Plan:
    plan: Plan = {}
    if goals.bracket:
        searched = search.first_sizes([wish for wish in goals.wishes if wish.rho == BETWEEN])
        plan = search.spread(searched, *goals.bracket, setup.lattice)
    scan = set(scan_wishes(goals, setup) if goals.until else ())
    for wish in goals.wishes:
        if isinstance(wish.rho, float):
            count = FIRST_SAMPLES if wish in scan else first_samples(wish, goals, setup)
            plan[wish.at(wish.rho, setup.lattice)] = min(count, wish.samples)
    return plan


def checked_goals(
    wishes: list[Wish], until: object, brackets: set[tuple[float, float]], setup: Setup
) -> Goals:
    """Return the goals of a campaign file, or raise an error if no run could reach them."""
    if len(brackets) > 1:
        raise InputError("A campaign has one transition: give the same `between` in every table.")
    with prefix_errors("[until]"):
        goals = Goals(tuple(wishes), _targets(until, wishes, setup), min(brackets, default=None))
    scan, shape = scan_wishes(goals, setup), scanned_shape(setup)
    how = f'shape = "{shape}", two or more sizes with ' + (
        "one aspect" if shape == "band" else "L_x = L"
    )
    searched = [wish for wish in wishes if wish.rho == BETWEEN]
    needs = [
        *targets_of_scan(goals, setup),
        *['rho = "critical"'] * (CRITICAL in [w.rho for w in wishes]),
    ]
    if (searched or needs) and setup.disorder.graph:
        raise InputError(
            "No loop winds round your own graph, so a run cannot find its critical point. List the "
            "values of rho, and name only variables under [until]."
        )
    if searched and (not set(searched) <= set(scan) or len({wish.L for wish in searched}) < 2):
        raise InputError(f"`between` needs {how}.")
    is_grid = len({wish.L for wish in scan}) > 1 and len({wish.rho for wish in scan}) > 2
    if needs and not (searched or is_grid):
        raise InputError(
            f"{needs[0]} needs an [[ensemble]] with {how}, and rho = {{ between = [low, high] }}."
        )
    if "kappa" in goals.until and not wishes_for_paths(goals, setup):
        raise InputError('kappa under [until] needs a shape with a path, such as "wired".')
    return goals


def _targets(until: object, wishes: list[Wish], setup: Setup) -> dict[str, float]:
    if not isinstance(until, dict):
        raise InputError("it must be a table, with lines like rho_c = 0.0005.")
    ensembles = [wish.at(0, setup.lattice) for wish in wishes]
    names = [*ESTIMATES] + [
        name
        for name, variable in setup.variables.items()
        if variable.dims == SAMPLE
        and variable.dtype is not object
        and any(map(variable.applies_to, ensembles))
    ]
    for name in until:
        if name in setup.variables and name not in names:
            raise InputError(f"{name} is not a single number in any of these shapes.")
        if name not in names:
            raise InputError(f"unknown target {name!r}. {checks.suggestion(name, names)}")
    return {name: checks.number(name, until[name], 1e-12, 1e100) for name in sorted(until)}


def stage_of(samples: int, goals: Goals) -> str:
    return f"{samples} samples, goals {zlib.crc32(goals.to_json().encode())}"


def progress_of(attrs: Attributes) -> Progress:
    """Return the store's progress. That of other goals, or of another plan, counts as none."""
    if not (goals := Goals.of(attrs)):
        return Progress("", is_final=True, errors={})
    if "progress" in attrs:
        found = Progress(**json.loads(attrs["progress"]))
        samples = sum(row["samples"] for row in json.loads(attrs["ensembles"]))
        if found.stage == stage_of(samples, goals):
            return found
    return Progress("", is_final=False, errors=dict.fromkeys(goals.until))


def is_final(attrs: Attributes) -> bool:
    """Return whether the store's plan is its last one."""
    return progress_of(attrs).is_final


def conclusion(attrs: Attributes) -> list[str]:
    """Return what there is to say once the last round is done, or raise why it has failed."""
    if not (progress := progress_of(attrs)).is_final:
        return []
    if progress.failure:
        raise NwpError(progress.failure)
    reached = f"Statistical errors: {errors_so_far(attrs)}."
    return [reached] * bool(progress.errors) + list(progress.notes)


def errors_so_far(attrs: Attributes) -> str:
    """Say how large each error is, as in "rho_c to 0.0012 (target 0.0005)"."""
    goals, errors = Goals.of(attrs), progress_of(attrs).errors
    return ", ".join(
        f"{name} {'not yet known' if errors.get(name) is None else f'to {errors[name]:.3g}'} "
        f"(target {target:g})"
        for name, target in (goals.until if goals else {}).items()
    )
