"""Describe where a report's samples come from: the stores, and the runs that filled them."""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from nwp.model.ensemble import Ensemble
from nwp.report.wording import Table, label, origin
from nwp.store.attributes import Attributes, Run, runs_of, setup_of
from nwp.store.one_model import known_versions
from nwp.terminal import plain
from nwp.words import phrase


class History(NamedTuple):
    name: str
    origin: str
    tables: list[Table]


def history(
    name: str,
    attrs: Attributes,
    planned: Mapping[Ensemble, int],
    done: Mapping[Ensemble, int],
    unused: Collection[Ensemble],
) -> History:
    """Tabulate the runs of one store, and how many samples each ensemble has.

    `unused` are the ensembles that the analysis takes from another store instead.
    """
    rows = [[label(e.labels()), f"{done.get(e, 0):,}", f"{n:,}"] for e, n in planned.items()]
    notes = [phrase("table.other_store", ensemble=label(e.labels())) for e in unused]
    setup = setup_of(attrs)
    if setup.lacks_model_code:
        notes.append(phrase("table.no_replays"))
    samples = Table("Samples", ["", "done", "planned"], rows, notes)
    code = [table for role in setup.functions for table in _code(attrs, role)]
    return History(name, origin(attrs), [_runs(runs_of(attrs)), samples, *code])


def _code(attrs: Attributes, role: str) -> Iterator[Table]:
    """Show the text of one of the user's functions, in each version that has been run."""
    for number, function in enumerate(known_versions(attrs, role)):
        note = f"{role}: {function.name}, with NumPy {function.numpy_version}."
        if number:
            note += " " + phrase("table.later_code")
        # A browser would drop the indentation if it were of ordinary spaces.
        text = plain(function.text.expandtabs(4)).replace(" ", "\N{NO-BREAK SPACE}")
        lines = text.splitlines() or [phrase("table.no_code")]
        yield Table("Your own code", [""], [[line] for line in lines], [plain(note)])


def _runs(runs: list[Run]) -> Table:
    rows = [
        [run["started"], f"{run['samples']:,}"]
        + [f"{seconds / 3600:.3f}" for seconds in (run["seconds"], run["core_seconds"])]
        for run in runs
    ]
    sets = [each for run in runs for each in (run["versions"], *run.get("worker_versions", []))]
    versions = [", ".join(f"{k} {v}" for k, v in each.items()) for each in sets]
    header = ["started", "samples", "hours", "core-hours"]
    return Table("Runs", header, rows, list(dict.fromkeys(versions)))
