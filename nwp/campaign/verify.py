"""Finding damage in a store, and marking it for recomputation."""

import shutil
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nwp.campaign import layout
from nwp.campaign.store import Store, runs
from nwp.geometry.bundle import of_paths
from nwp.geometry.checkpoints import faces
from nwp.geometry.passage import Passage
from nwp.model import Ensemble
from nwp.sim.sampler import Sampler
from nwp.variables import SAMPLED, sampled

SLAB = SAMPLED["energy"].chunk  # a multiple of every other chunk's length


@dataclass(frozen=True)
class Damage:
    """What is wrong, with the samples that it spoils; or, with no ensemble, in the layout."""

    variable: str
    fault: str
    ensemble: Ensemble | None = None
    samples: range = range(0)
    unreadable: bool = False

    def __str__(self) -> str:
        if self.ensemble is None:
            return f"{self.variable}: {self.fault}"
        which = f"samples {self.samples[0]} to {self.samples[-1]}"
        which = f"sample {self.samples[0]}" if len(self.samples) == 1 else which
        return f"{self.variable} of {self.ensemble}, {which}: {self.fault}"


@dataclass
class Findings:
    samples: int = 0
    replayed: int = 0
    damage: list[Damage] = field(default_factory=list)


def verify(store: Store, replays: int, progress: Callable[[int, int], None]) -> Findings:
    """Read every chunk, hold the variables against each other, and replay random samples."""
    return store.read(lambda: _verify(store, replays, progress))


def _verify(store: Store, replays: int, progress: Callable[[int, int], None]) -> Findings:
    found = Findings(damage=list(_check_layout(store)))
    if found.damage:
        return found
    planned = store.campaign.grid.samples
    slabs = [(e, part) for e, count in planned.items() for part in _parts(range(count), SLAB)]
    sound: dict[Ensemble, list[range]] = {e: [] for e in planned}
    for number, (ensemble, slab) in enumerate(slabs):
        progress(number, len(slabs) + replays)
        whole, damage = _check_slab(store, ensemble, slab)
        found.samples += int(whole.sum())
        found.damage += damage
        for item in damage:
            whole[item.samples.start - slab.start : item.samples.stop - slab.start] = False
        sound[ensemble] += runs(whole, slab.start)
    for ensemble, samples in _choose(sound, replays):
        sampler = Sampler(store.campaign.seed, store.campaign.disorder, ensemble)
        for sample in samples:
            progress(len(slabs) + found.replayed, len(slabs) + replays)
            found.damage += _replay(store, sampler, sample)
            found.replayed += 1
    return found


def _parts(samples: range, length: int) -> list[range]:
    return [samples[start : start + length] for start in range(0, len(samples), length)]


def _check_layout(store: Store) -> Iterator[Damage]:
    grid = store.campaign.grid
    fixed = grid.coordinates() | grid.fixed()
    for name in (*fixed, *SAMPLED):
        try:
            array = store.array(name)
            if name in SAMPLED:
                right = array.shape == grid.shape(SAMPLED[name])
            else:
                right = array.shape == fixed[name].shape and _same(array[...], fixed[name])
        except Exception as error:  # Zarr and its codecs raise all kinds
            yield Damage(name, f"cannot be read ({error})")
        else:
            if not right:
                yield Damage(name, "does not match the campaign")


def _same(a: Any, b: Any) -> bool:
    """Equality, but for the last digits, in which machines' mathematical libraries differ."""
    if np.asarray(a).dtype.kind == "f":
        return np.allclose(a, b, rtol=1e-12, atol=1e-9, equal_nan=True)
    return np.array_equal(a, b)


def _check_slab(store: Store, e: Ensemble, slab: range) -> tuple[NDArray[np.bool_], list[Damage]]:
    """Return which samples claim to be whole, and what is wrong with them."""
    damage: list[Damage] = []
    whole: Any = np.zeros(len(slab), bool)
    values: dict[str, list[NDArray[Any]]] = {}
    # Energy is read first: a run may be writing, and writes it last.
    for name, variable in reversed(sampled(e).items()):
        for part in _parts(slab, variable.chunk):
            here = slice(part.start - slab.start, part.stop - slab.start)
            try:
                column = store.column(e, name, part)
            except Exception as error:
                damage.append(Damage(name, f"cannot be read ({error})", e, part, unreadable=True))
                continue
            absent = variable.is_missing(column).reshape(len(part), -1).any(axis=1)
            if name == "energy":
                whole = ~absent
            gaps = runs(whole[here] & absent, part.start)
            damage += [Damage(name, "is missing", e, gap) for gap in gaps]
            if name != "path":
                values.setdefault(name, []).append(column)
            elif not damage:
                others = {key: np.concatenate(values[key])[here] for key in _FROM_PATH}
                wrong = runs(_disagree(e, column, others, whole[here]), part.start)
                fault = f"disagrees with {', '.join(_FROM_PATH)}"
                damage += [Damage(name, fault, e, samples) for samples in wrong]
    return whole, damage


_FROM_PATH = ("length", "end_x", "left")


def _disagree(
    e: Ensemble, paths: NDArray[Any], stored: dict[str, NDArray[Any]], whole: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    passage, wrong = Passage(faces(e.shape, e.L // 2), e.shape), np.zeros(len(paths), bool)
    for i in np.flatnonzero(whole):
        one = of_paths([paths[i]])
        implied = (len(paths[i]), one.points[-1].real, passage.left(one)[0])
        pairs = zip(_FROM_PATH, implied, strict=True)
        wrong[i] = not all(np.array_equal(stored[name][i], value) for name, value in pairs)
    return wrong


def _choose(sound: dict[Ensemble, list[range]], count: int) -> Iterator[tuple[Ensemble, list[int]]]:
    """Pick samples at random, spread evenly over the ensembles. Each call picks others."""
    rng = np.random.default_rng()
    sizes = {e: sum(map(len, ranges)) for e, ranges in sound.items() if ranges}
    order = sorted(sizes, key=lambda e: (min(sizes[e], count), rng.random()))
    for position, ensemble in enumerate(order):
        share = min(sizes[ensemble], count // (len(order) - position))
        count -= share
        if share:
            numbers = np.concatenate([np.arange(r.start, r.stop) for r in sound[ensemble]])
            yield ensemble, sorted(rng.choice(numbers, share, replace=False).tolist())


def _replay(store: Store, sampler: Sampler, sample: int) -> list[Damage]:
    e, one = sampler.ensemble, range(sample, sample + 1)
    batch = sampler.batch(one)
    sampler.compact.certificate().check()
    wrong = [n for n, new in batch.items() if not _same(store.column(e, n, one).tolist(), new)]
    return [Damage(", ".join(wrong), "differs from its replay", e, one)] if wrong else []


def repair(store: Store, damage: list[Damage]) -> None:
    """Rewrite a damaged layout, and erase damaged samples so that a run computes them again."""
    with store.locked():
        grid = store.campaign.grid
        # An unreadable chunk of energies goes first, so that the others can write to it.
        for item in sorted(damage, key=lambda d: not (d.unreadable and d.variable == "energy")):
            if item.ensemble is None:
                layout.replace(store.path, grid, grid, store.attrs)
                return
            if not (item.unreadable and item.variable == "energy"):
                part = slice(item.samples.start, item.samples.stop)
                region = grid.region(item.ensemble, SAMPLED["energy"], part)
                store.array("energy", writable=True)[region] = np.nan
            if item.unreadable:
                folder = layout.chunk_folder(store.path, item.variable, grid.cell(item.ensemble))
                chunk = folder / str(item.samples.start // SAMPLED[item.variable].chunk)
                shutil.rmtree(chunk) if chunk.is_dir() else chunk.unlink(missing_ok=True)
