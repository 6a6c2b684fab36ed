"""Finding damage in a store, and discarding it so that a run computes it again.

`verify` writes nothing, and makes three checks. Every chunk must be readable and hold a value for
each complete sample. The variables of each sample must agree with each other, by a test that the
experiment supplies. And a few random samples are computed again, and must come out as they are
stored.

With a user's own code, the last check needs that code to be handed over. And a replay that differs
then shows damage only if the code is unchanged and still gives the ensemble's other samples.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from nwp.arrays import Mask
from nwp.model.ensemble import Ensemble
from nwp.model.variables import COMPLETION_VARIABLE, SampleBatch, VariableArray, variables_for
from nwp.sim.experiments.experiment import CrossCheck
from nwp.store import extension, layout, replays
from nwp.store.layout import Fault
from nwp.store.lease import Lease
from nwp.store.store import Store, ranges_where, split_range
from nwp.store.zarr_files import DamageError

SECONDS_TO_CLEAR_CODE = 2.0  # Other samples are replayed this long before one counts as damaged.


@dataclass(frozen=True)
class Damage:
    """A fault in some variables, with the consecutive samples that it spoils."""

    variables: tuple[str, ...]
    fault: str
    ensemble: Ensemble
    samples: range
    unreadable: bool = False

    def __str__(self) -> str:
        first, last = self.samples[0], self.samples[-1]
        which = f"sample {first}" if first == last else f"samples {first} to {last}"
        return f"{', '.join(self.variables)} of {self.ensemble}, {which}: {self.fault}"


@dataclass
class VerificationResult:
    """The outcome of verifying a store.

    `layout` lists the faults in the arrays' descriptions and coordinates. If there are any, no
    sample is read, and the other fields stay empty.
    """

    layout: list[Fault]
    samples: int = 0  # marked as complete, or with an unreadable mark
    spoiled: int = 0  # those of them that are damaged
    replayed: int = 0
    failed_replays: int = 0
    failed_own_replays: int = 0  # of a user's model, whose code may read a file that has changed
    damage: list[Damage] = field(default_factory=list)
    ties: list[str] = field(default_factory=list)  # samples that are another, equal optimum
    code_faults: list[str] = field(default_factory=list)  # replays that a user's code has spoiled
    unfilled: Counter[str] = field(default_factory=Counter)  # samples that lack each observable

    def faults(self) -> list[str]:
        """Return a line of text for each fault."""
        return [f"{f.name}: {f.what}" for f in self.layout] + list(map(str, self.damage))


def verify(store: Store, count: int, progress: Callable[[int, int], None]) -> VerificationResult:
    """Check every stored sample, and compute up to `count` of them again.

    `progress` is called with the number of steps done and the total number of steps.
    """
    if store.faults:
        return VerificationResult(store.faults)
    found, planned = VerificationResult([]), store.campaign.grid.samples
    # This length is a multiple of every other variable's, so no chunk lies in two blocks.
    length = store.campaign.variables[COMPLETION_VARIABLE].chunk
    blocks = [(e, part) for e, n in planned.items() for part in split_range(range(n), length)]
    undamaged: dict[Ensemble, list[range]] = {e: [] for e in planned}
    count = 0 if store.setup.lacks_model_code else min(count, sum(planned.values()))
    for number, (ensemble, block) in enumerate(blocks):
        progress(number, len(blocks) + count)
        complete, damage = _check_block(store, ensemble, block, found.unfilled)
        intact, replayable = complete.copy(), complete.copy()
        for item in damage:
            here = slice(item.samples.start - block.start, item.samples.stop - block.start)
            replayable[here] = False
            intact[here] &= _are_observables(store, item.variables)
        found.samples += int(complete.sum())
        found.spoiled += int(complete.sum() - intact.sum())
        found.damage += damage
        undamaged[ensemble] += ranges_where(replayable, block.start)
    count = min(count, sum(len(part) for parts in undamaged.values() for part in parts))
    for ensemble, samples in _choose_replays(undamaged, count):
        experiment = store.setup.prepare(ensemble, certified=True)
        differing = {}
        for sample in samples:
            progress(len(blocks) + found.replayed, len(blocks) + count)
            wrong = replays.differing_variables(store, experiment, sample)
            if wrong and replays.is_tie(store, wrong):
                found.ties.append(ensemble.name_of(sample))
            elif wrong:
                differing[sample] = wrong
            found.replayed += 1
        if differing and _may_be_due_to_code(store, ensemble, differing, found.damage):
            sample, wrong = next(iter(differing.items()))
            found.code_faults.append(replays.explain_difference(store, ensemble, sample, wrong))
            continue
        for sample, wrong in differing.items():
            one = range(sample, sample + 1)
            found.damage.append(Damage(tuple(wrong), "differs from its replay", ensemble, one))
            found.failed_replays += 1
            if not _are_observables(store, wrong):
                found.spoiled += 1
                found.failed_own_replays += store.setup.disorder.function is not None
    return found


def _are_observables(store: Store, names: Iterable[str]) -> bool:
    """Return whether these are only observables, whose damage leaves the sample itself intact."""
    return all(store.campaign.variables[name].is_observable for name in names)


def _may_be_due_to_code(
    store: Store, e: Ensemble, differing: dict[int, list[str]], damage: list[Damage]
) -> bool:
    """Return whether a user's function, and not damage, may be why these replays differ."""
    by_observables = any(_are_observables(store, wrong) for wrong in differing.values())
    if not (store.setup.disorder.function or by_observables):
        return False
    # If a chunk is unreadable, the other samples cannot be compared until that is repaired.
    if replays.has_changed_code(store) or any(d.unreadable and d.ensemble == e for d in damage):
        return True
    known = [sample for item in damage if item.ensemble == e for sample in item.samples]
    others = list(replays.replays_of(store, e, SECONDS_TO_CLEAR_CODE, [*differing, *known]))
    return len(others) < replays.LEAST_REPLAYS or any(wrong for *_, wrong in others)


def _check_block(
    store: Store, e: Ensemble, block: range, unfilled: Counter[str]
) -> tuple[Mask, list[Damage]]:
    """Return which samples of a block are marked as complete, and the damage among those.

    The complete samples that lack an observable are added to `unfilled`.
    """
    variables = variables_for(store.campaign.variables, e)
    check = store.campaign.setup.cross_check(e)
    if check and not {check.source, *check.derived} <= variables.keys():
        check = None  # A store from an earlier release may lack some of the experiment's variables.
    source = check.source if check else None
    flag_names = {variable.missing_if for variable in variables.values()}
    # A run may be writing, and writes the completion variable last, so that is read first. The
    # flags come before the variables that they affect. The source of the cross-check is large, so
    # it comes last, and is checked one chunk at a time against what has been read before.
    order = sorted(
        variables, key=lambda n: (n != COMPLETION_VARIABLE, n not in flag_names, n == source)
    )
    damage: list[Damage] = []
    complete: Mask | None = None
    # The entry None, for the variables that depend on no flag, stays false throughout.
    flags = {name: np.zeros(len(block), bool) for name in flag_names}
    derived: dict[str, list[VariableArray]] = {n: [] for n in (check.derived if check else ())}
    for name in order:
        variable = variables[name]
        for part in split_range(block, variable.chunk):
            here = slice(part.start - block.start, part.stop - block.start)
            try:
                values = store.column(e, name, part)
            except DamageError as error:
                fault = f"cannot be read ({error.__cause__})"
                damage.append(Damage((name,), fault, e, part, unreadable=True))
                continue
            missing = variable.is_missing(values).reshape(len(part), -1)
            if name == COMPLETION_VARIABLE:
                complete = np.asarray(~missing.any(axis=1))
            if complete is None:
                continue
            if variable.is_observable:
                unfilled[name] += int((complete[here] & missing.any(axis=1)).sum())
                continue
            if variable.needs_positions and not e.domain.has_positions:
                continue
            if name in flags:
                flags[name][here] = values == 1
            should_be_missing = flags[variable.missing_if][here]
            faults = {
                "is missing": ~should_be_missing & missing.any(axis=1),
                f"disagrees with {variable.missing_if}": should_be_missing & ~missing.all(axis=1),
            }
            for fault, wrong in faults.items():
                spoiled = ranges_where(complete[here] & wrong, part.start)
                damage += [Damage((name,), fault, e, samples) for samples in spoiled]
            if name in derived:
                derived[name].append(values)
            elif check and name == source and not damage:
                stored = {key: np.concatenate(chunks)[here] for key, chunks in derived.items()}
                wrong = _fails_cross_check(check, stored | {name: values}, complete[here])
                fault = f"disagrees with {', '.join(derived)}"
                spoiled = ranges_where(wrong, part.start)
                damage += [Damage((name,), fault, e, samples) for samples in spoiled]
    return np.ones(len(block), bool) if complete is None else complete, damage


def _fails_cross_check(check: CrossCheck, stored: SampleBatch, complete: Mask) -> Mask:
    """Return which of the complete samples have variables that contradict each other."""
    wrong = np.zeros(len(complete), bool)
    for i in np.flatnonzero(complete):
        wrong[i] = not check.agrees({name: values[i] for name, values in stored.items()})
    return wrong


def _choose_replays(
    undamaged: dict[Ensemble, list[range]], count: int
) -> Iterator[tuple[Ensemble, list[int]]]:
    """Pick `count` samples at random, spread evenly over the ensembles.

    The choice is not seeded, so that verifying a store again tests other samples.
    """
    rng = np.random.default_rng()
    sizes = {e: sum(map(len, ranges)) for e, ranges in undamaged.items() if ranges}
    order = sorted(sizes, key=lambda e: (min(sizes[e], count), rng.random()))
    for position, ensemble in enumerate(order):
        share = min(sizes[ensemble], count // (len(order) - position))
        count -= share
        if share:
            numbers = np.concatenate([np.arange(r.start, r.stop) for r in undamaged[ensemble]])
            yield ensemble, sorted(rng.choice(numbers, share, replace=False).tolist())


def reason_to_confirm(findings: VerificationResult) -> str:
    """Return why the repair is drastic or doubtful and needs `--force`, or "" if it is not."""
    if gone := [fault.name for fault in findings.layout if fault.is_gone]:
        return f"all of {gone[0]!r} is gone, which a copy may bring back"
    if any(fault.what == layout.REORDERED for fault in findings.layout):
        return "it restores only the labels, which is wrong if nwp's own variables were saved too"
    if 2 * findings.spoiled > findings.samples:
        return f"it would discard {findings.spoiled:,} of the {findings.samples:,} samples"
    if 2 * findings.failed_replays > findings.replayed > 1:
        return (
            f"{findings.failed_replays} of {findings.replayed} replays differ, so most of the "
            "store is in doubt: its attributes may have been edited"
        )
    if findings.failed_own_replays:
        return (
            f"{findings.failed_own_replays} sample(s) may differ from their replays because a file "
            "or a library that your function uses has changed, and not because of damage"
        )
    return ""


def restore_layout(store: Store) -> None:
    """Rewrite the arrays' metadata and the coordinates, keeping every chunk of samples."""
    store.faults = []
    store.change(lambda lease: extension.lay_out(store.path, lease, store.attrs))


def discard(store: Store, damage: list[Damage]) -> None:
    """Mark the damaged samples as missing, and delete the chunks that cannot be read.

    If only an observable is damaged, the sample stays, and just that is marked as missing.
    """

    def mark_and_delete(lease: Lease) -> None:
        # Samples are marked as missing in the completion variable, and Zarr cannot change a chunk
        # that it cannot read. So delete that variable's unreadable chunks first.
        for item in damage:
            if item.unreadable and COMPLETION_VARIABLE in item.variables:
                _delete_chunk(store, lease, item)
        for item in damage:
            marks = [COMPLETION_VARIABLE]
            if _are_observables(store, item.variables):
                marks = [] if item.unreadable else list(item.variables)
            for name in marks:
                store.put(lease, item.ensemble, name, item.samples, np.nan)
            if item.unreadable:
                _delete_chunk(store, lease, item)

    store.change(mark_and_delete)


def _delete_chunk(store: Store, lease: Lease, item: Damage) -> None:
    """Delete a damaged chunk, with its neighbours along any dimension after `sample`."""
    (name,) = item.variables
    campaign, array = store.campaign, store.path / name
    number = item.samples.start // campaign.variables[name].chunk
    index = (*campaign.grid.cell(item.ensemble), number)
    key = layout.separator_of(store.path, campaign).join(["c", *map(str, index)])
    for chunk in [array / key, *array.glob(f"{key}.*")]:
        lease.remove(chunk)
