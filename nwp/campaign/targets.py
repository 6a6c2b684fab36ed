"""Plan the rounds that bring a variable's mean, d_f or kappa to its stated error."""

import math

import numpy as np

from nwp.analysis import bulk, fractal_dimension
from nwp.analysis.analyze import MAX_PATHS
from nwp.analysis.ensemble_data import EnsembleData
from nwp.analysis.means import mean_with_error
from nwp.analysis.results import entries
from nwp.analysis.samples import Samples
from nwp.analysis.sle.fractal_dimension import log_lengths
from nwp.campaign.allotment import MAX_GROWTH, Design, Plan, cost_of, grown
from nwp.campaign.goals import first_samples, wishes_for_paths
from nwp.campaign.round import Round
from nwp.errors import InputError
from nwp.model.goals import BETWEEN, CRITICAL, ESTIMATES, Wish

MAX_NOTES = 3  # So many ensembles are named that have missed one target.


def reach_targets(now: Round) -> None:
    """Start the ensembles at rho_c, or else add samples where an error is still too large."""
    goals, setup = now.goals, now.store.setup
    for wish in goals.wishes:
        if wish.rho == CRITICAL:
            now.add(dict.fromkeys(_limits(now, [wish]), first_samples(wish, goals, setup)))
    if now.adds_samples:
        return
    for name in sorted(goals.until.keys() - ESTIMATES):
        _means(now, name, _limits(now, list(goals.wishes)))
    limits = _limits(now, wishes_for_paths(goals, setup))
    if limits and goals.until.keys() & {"d_f", "kappa"}:
        samples = now.samples(list(limits))
        for series in samples.series(None, None):
            if "d_f" in goals.until:
                _dimension(now, samples, series, limits)
            if "kappa" in goals.until:
                _kappa(now, samples, series, limits)


def _limits(now: Round, wishes: list[Wish]) -> Plan:
    """Return the ensembles of these wishes, each with the most samples that it may have."""
    limits: Plan = {}
    for wish in wishes:
        rhos = now.critical.get("rho", [])[-1:] if wish.rho == CRITICAL else [wish.rho]
        if wish.rho == BETWEEN:
            rhos = [e.rho for e in now.stored if e == wish.at(e.rho, e.lattice)]
        for ensemble in (wish.at(float(rho), now.store.setup.lattice) for rho in rhos):
            limits[ensemble] = max(wish.samples, limits.get(ensemble, 0))
    return limits


def _pursue(now: Round, name: str, error: float, limits: Plan, wanted: Plan, why: str = "") -> None:
    """Record one of a target's errors, and add what is `wanted` if that error is too large.

    `why` says why there is no estimate, if there is none.
    """
    now.errors[name] = float(np.fmax(now.errors[name], error))
    if not error <= now.goals.until[name]:
        now.expect(list(limits), error / now.goals.until[name], cost_of(limits))
        if not now.add(wanted) and sum(n.startswith(f"{name} ") for n in now.notes) < MAX_NOTES:
            key = "no_estimate" if why and math.isnan(error) else "limit"
            now.say(key, name=name, where=list(limits)[-1], why=why)


def _scaled(now: Round, name: str, error: float, limits: Plan, most: float = math.inf) -> Plan:
    """Return equal samples for these ensembles, as many as the last one's error asks for."""
    ratio = np.nan_to_num(error / now.goals.until[name], nan=MAX_GROWTH)
    count = math.ceil(min(grown(now.stored[list(limits)[-1]], ratio, 1), most))
    return {ensemble: min(count, limit) for ensemble, limit in limits.items()}


def _means(now: Round, name: str, limits: Plan) -> None:
    variable = now.store.campaign.variables[name]
    if variable.length:
        raise InputError(f"[until]: {name} is an array. A target needs one number for each sample.")
    for ensemble in filter(variable.applies_to, limits):
        values, own = now.column(ensemble, name), {ensemble: limits[ensemble]}
        # Values that are all equal may only lack a rare event.
        error = mean_with_error(name, values)[f"{name}_error"] or 1 / len(values)
        _pursue(now, name, error, own, _scaled(now, name, error, own))


def _dimension(now: Round, samples: Samples, series: list[EnsembleData], limits: Plan) -> None:
    (found,) = entries(fractal_dimension(samples.only(lambda e: any(e is each for each in series))))
    error, target = found["d_f_error"].item(), now.goals.until["d_f"]
    own = {each.definition: limits[each.definition] for each in series}
    if found["method"] != "sizes" or not all(each.has_enough for each in series):
        wanted = _scaled(now, "d_f", error, own)
    else:
        # This is the design of a straight line through the logarithms of the mean lengths.
        (x, _, variance), counts = log_lengths(series), [now.stored[e] for e in own]
        line = np.column_stack([x, np.ones(len(own))])
        design = Design(own, line, 1 / (variance * counts), np.zeros(2), np.zeros(len(own)))
        budget = (MAX_GROWTH - 1) * cost_of({e: now.stored[e] for e in own})
        wanted = design.allot(now.stored, np.array([target, np.inf]), budget)
    _pursue(now, "d_f", error, own, wanted, found["note"].item())


def _kappa(now: Round, samples: Samples, series: list[EnsembleData], limits: Plan) -> None:
    """The largest size gives kappa. The others keep up with it, since a verdict compares them."""
    (found,) = entries(bulk(samples.only(lambda e: e is series[-1]), max_paths=MAX_PATHS))
    error = found["kappa_error"].item() if found["cause"] == "" else math.nan  # as in a verdict
    own = {e.definition: limits[e.definition] for e in series}
    if not error <= now.goals.until["kappa"] and now.stored[series[-1].definition] >= MAX_PATHS:
        now.say("unused", most=MAX_PATHS)
    systematic = found["kappa_systematic"].item()
    if error <= now.goals.until["kappa"] < systematic:
        now.say("kappa_systematic", error=systematic, where=series[-1])
    wanted = _scaled(now, "kappa", error, own, MAX_PATHS)
    _pursue(now, "kappa", error, own, wanted, found["note"].item())
