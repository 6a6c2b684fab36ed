"""Computing stored samples again, and comparing them.

A user's function may be edited between two runs, in a way that no probe shows. So before a run adds
to a store, some samples of every ensemble are replayed.
"""

import time
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from nwp.arrays import Floats
from nwp.errors import InputError
from nwp.model.ensemble import Ensemble
from nwp.model.variables import COMPLETION_VARIABLE, VariableArray
from nwp.sim.experiments.experiment import Experiment
from nwp.sim.setup import Setup
from nwp.store import migrations
from nwp.store.layout import nearly_equal
from nwp.store.one_model import is_known
from nwp.store.store import Store

# At least this many samples of each ensemble are replayed for each function. There are more for as
# long as the time lasts, which is longer if the function's text or NumPy has changed.
LEAST_REPLAYS, SECONDS, SECONDS_AFTER_A_CHANGE = 3, 2.0, 10.0
MAX_BONDS_IF_UNCHANGED = 2**22  # Larger ensembles are only replayed after a change.


def hand_over(store: Store, wanted: Setup) -> None:
    """Let the store use the functions of `wanted`. Raise `InputError` if other settings differ."""
    recorded = store.campaign.setup
    if difference := recorded.difference(wanted):
        name, old, new = difference
        remedy = "Change it back"
        if recorded.disorder.function and not wanted.disorder.function:
            remedy = f"Name the function in the file, pass it as {recorded.disorder.role}=..."
        raise InputError(
            f"{store.path} has {name} = {old}, but the file says {name} = {new}. "
            f"{remedy}, or start another store with --store."
        )
    lengths = {observable.name: observable.length for observable in recorded.observables}
    observables = (replace(o, length=lengths.get(o.name, o.length)) for o in wanted.observables)
    store.handed = replace(wanted, observables=tuple(observables))


def differing_variables(store: Store, experiment: Experiment, sample: int) -> list[str]:
    """Compute a sample again, and return the variables whose stored values differ."""
    e, one = experiment.ensemble, range(sample, sample + 1)

    def agrees(name: str, computed: VariableArray) -> bool:
        stored, is_observable = store.column(e, name, one), name in store.observables_to_fill
        if is_observable and np.isnan(stored).all():
            return True
        if is_observable or (store.setup.disorder.function and computed.dtype == np.float64):
            # A user's numbers may have any scale.
            size = np.max(np.abs(stored), initial=0, where=np.isfinite(stored))
            return np.allclose(stored, computed, rtol=1e-9, atol=1e-12 * size, equal_nan=True)
        return nearly_equal(stored.tolist(), computed)

    batch = experiment.batch(one).items()
    return [n for n, values in batch if n in store.campaign.variables and not agrees(n, values)]


def is_tie(store: Store, wrong: Collection[str]) -> bool:
    """Return whether a sample that differs in the variables `wrong` is an equally good optimum."""
    variables = store.campaign.variables
    must_agree = any(n == COMPLETION_VARIABLE or variables[n].is_observable for n in wrong)
    return not must_agree and migrations.may_hold_ties(store.attrs)


def has_changed_code(store: Store) -> bool:
    """Return whether the text of a handed function, or NumPy's version, is new to the store."""
    recorded, handed = store.campaign.setup.functions, store.setup.functions.items()
    return any(role in recorded and not is_known(store.attrs, role, f) for role, f in handed)


def require_same_samples(store: Store) -> Counter[str]:
    """Raise `InputError` unless the handed functions give the samples that the store holds.

    Return how many stored values of each function were compared, by its role.
    """
    has_changed, ensembles = has_changed_code(store), store.campaign.grid.samples
    seconds, compared = SECONDS_AFTER_A_CHANGE if has_changed else SECONDS, Counter[str]()
    for e in ensembles:
        if has_changed or e.bonds <= MAX_BONDS_IF_UNCHANGED:
            for sample, roles, wrong in replays_of(store, e, seconds / len(ensembles)):
                if wrong:
                    raise InputError(explain_difference(store, e, sample, wrong))
                compared.update(roles)
    return compared


def values_from_code(store: Store, e: Ensemble) -> dict[str, Floats]:
    """Read, for the role of each handed function, one number of its result for each sample."""
    numbers, setup = range(store.campaign.grid.samples[e]), store.setup
    names = {o.role: o.name for o in setup.observables if o.name in store.observables_to_fill}
    names |= {setup.disorder.role: COMPLETION_VARIABLE} if setup.disorder.function else {}
    is_missing = np.isnan(store.first_values(e, COMPLETION_VARIABLE, numbers))
    columns = {role: store.first_values(e, name, numbers) for role, name in names.items()}
    return {role: np.where(is_missing, np.nan, values) for role, values in columns.items()}


def replays_of(
    store: Store, e: Ensemble, seconds: float, skipped: Collection[int] = ()
) -> Iterator[tuple[int, list[str], list[str]]]:
    """Replay samples that depend on the user's code.

    Yield each with the roles of the functions that it has values of, and the variables that differ.
    """
    experiment, deadline, columns = None, time.monotonic() + seconds, values_from_code(store, e)
    orders, replayed = list(map(_most_telling, columns.values())), set(skipped)
    for rank in range(max(map(len, orders), default=0)):
        if len(replayed) >= len(skipped) + LEAST_REPLAYS and time.monotonic() > deadline:
            return
        for sample in {int(order[rank]) for order in orders if rank < len(order)} - replayed:
            experiment = experiment or store.setup.prepare(e)
            replayed.add(sample)
            roles = [role for role, values in columns.items() if not np.isnan(values[sample])]
            wrong = differing_variables(store, experiment, sample)
            yield sample, roles, [] if is_tie(store, wrong) else wrong


def _most_telling(values: Floats) -> np.ndarray:
    """Order the samples that have a value: the extremes, one for each other value, then the rest.

    Most samples may have no loop whatever the function is, and an edit often concerns rare values.
    """
    stored = np.random.default_rng().permutation(np.flatnonzero(~np.isnan(values)))
    distinct = stored[np.unique(values[stored], return_index=True)[1]]
    return np.concatenate([distinct[:1], distinct[-1:], stored[np.isin(stored, distinct)], stored])


def explain_difference(store: Store, e: Ensemble, sample: int, wrong: list[str]) -> str:
    """Say which function no longer gives a stored sample, why that may be, and what to do."""
    if set(wrong) <= set(store.observables_to_fill):
        role, remedy = f"observable {wrong[0]}", "give the new observable another name"
    elif store.setup.disorder.function:
        role, remedy = store.setup.disorder.role, "start another store with --store"
    else:
        return (
            f"{store.path} is damaged: {e.name_of(sample)} differs from its replay in {wrong[0]}. "
            f"See `nwp campaign verify {store.path}`."
        )
    now, then = store.setup.functions[role], store.campaign.setup.functions[role]
    if now.text != then.text:
        cause = f"Its code has changed. Restore it (`nwp report` shows it as it was), or {remedy}"
    elif now.numpy_version != then.numpy_version:
        cause = (
            f"The store was made with NumPy {then.numpy_version}, and this is "
            f"{now.numpy_version}. Install that version, or {remedy}"
        )
    else:
        cause = (
            f"A value, a file or a library that it uses may have changed: restore that, or "
            f"{remedy}. Or it differs between processes, as when it draws numbers at import or "
            "loops over a set of strings. If the store is damaged instead, `nwp campaign verify` "
            "on the campaign file shows that"
        )
    return (
        f"The function {now.name} no longer gives {e.name_of(sample)} in {store.path}, which "
        f"differs in {', '.join(wrong)}. {cause}. The stored samples are kept."
    )
