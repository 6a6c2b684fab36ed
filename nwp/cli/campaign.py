"""`nwp campaign`: create, run, status and merge."""

import logging
import shlex
import signal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from nwp import terminal
from nwp.campaign.signals import Stopper
from nwp.cli import arguments
from nwp.cli.arguments import Json, StoreOfFile, StoreOrFile, StoreToRead
from nwp.cli.verify import show_unfilled, verify
from nwp.files import require_local
from nwp.limits import MAX_SITES
from nwp.terminal import say, show

if TYPE_CHECKING:
    from nwp.analysis.samples import Samples
    from nwp.campaign.cost import EnsembleTotals, Totals

app = typer.Typer(help="Compute many samples into a Zarr store.", no_args_is_help=True)


@app.command()
def create(
    file: Annotated[Path, typer.Argument(help="A campaign file, or the name of a shipped one.")],
    store: Annotated[
        Path | None, typer.Option(help="By default, NAME.zarr in this folder.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the cost.")] = False,
) -> None:
    """Create a store from a campaign file, or extend it."""
    from nwp.campaign import opening
    from nwp.campaign.cost import summarise
    from nwp.campaign.file import read
    from nwp.store.create import extended_campaign, open_if_exists
    from nwp.store.replays import hand_over

    path = require_local(store or opening.default_store(file))
    if not dry_run:
        made = opening.create_from_file(file, path, say)
        words = _file_and_store(file, store) if made.campaign.setup.functions else [str(path)]
        say(f"Next: nwp campaign run {shlex.join(words)}")
        return
    wanted, old = read(opening.find_campaign_file(file, say)), open_if_exists(path)
    if old:
        hand_over(old, wanted.setup)
    planned = (extended_campaign(old.campaign, wanted) if old else wanted).grid.samples
    totals, rows = summarise(wanted.setup, planned, old.done() if old else {})
    _show_costs(f"{path}: {wanted.setup}", totals, rows)
    if wanted.goals:
        show("This is only the present round. The samples decide how many rounds follow.")
    say("Dry run: nothing was written.")


def _file_and_store(file: Path | None, store: Path | None) -> list[str]:
    """Return the arguments with which `run` gets a campaign file, and so the code that it names."""
    return [*([str(file)] if file else []), *(["--store", str(store)] if store else [])]


class _CommandWithOptionalAddress(TyperCommand):
    """A command that accepts --dask-scheduler without a value, which Typer cannot express."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        words = list(args)
        for i, word in enumerate(args):
            has_value = i + 1 < len(args) and not args[i + 1].startswith("-")
            if word == "--dask-scheduler" and not has_value:
                words[i] = "--dask-scheduler="
        return super().parse_args(ctx, words)


@app.command(cls=_CommandWithOptionalAddress)
def run(
    context: typer.Context,
    path: StoreOrFile = None,
    dask_scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="[ADDRESS]",
            help="Address or scheduler file. Bare: Dask's configuration, else a local cluster.",
        ),
    ] = None,
    workers: Annotated[
        int | None,
        typer.Option(min=1, help="Local workers; by default, one for each core granted."),
    ] = None,
    max_time: Annotated[str | None, typer.Option(help="Stop after, say, 90s, 15m or 2h.")] = None,
    max_L: Annotated[
        int, typer.Option("--max-L", min=2, help="Skip larger lattices.", show_default=False)
    ] = MAX_SITES,
    store: StoreOfFile = None,
) -> None:
    """Compute the samples that are missing. Several runs on one store share the work."""

    def resume_hint(target: list[str]) -> str:
        words = ["nwp", "campaign", "run", *target]
        if dask_scheduler is not None:
            words += ["--dask-scheduler", *filter(None, [dask_scheduler])]
        return terminal.plain(f"To go on: {shlex.join(words)}")

    # Handle signals before the slow imports, so that an early Ctrl-C also stops cleanly.
    seconds = None if max_time is None else arguments.seconds(max_time)
    stop = Stopper(seconds, resume_hint(_file_and_store(path, store)))
    context.with_resource(stop.listening(signal.SIGINT, signal.SIGTERM))
    from nwp.campaign import opening
    from nwp.campaign.progress import conclusion, is_final
    from nwp.campaign.run import run as run_campaign

    # Dask logs a traceback for each lost connection. The run reports what matters in its own words.
    logging.disable()

    if path is not None and opening.is_campaign_file(path):
        target = require_local(store or opening.default_store(path))
        opened = opening.create_from_file(path, target, say)
    else:
        opened = arguments.open_store(path, store)
    if not opened.campaign.setup.functions:  # A store with a user's code needs its file again.
        stop.resume_hint = resume_hint([str(opened.path)])
    say(f"Running {opened.path} ({opened.setup}).")
    with terminal.meter("samples") as meter:
        run_campaign(opened, meter, stop, scheduler=dask_scheduler, workers=workers, max_L=max_L)
    done, total = sum(opened.done().values()), sum(opened.campaign.grid.samples.values())
    if done == total and is_final(opened.attrs):
        for line in conclusion(opened.attrs):
            say(line)
        say(f"All {total:,} samples are stored. Next: nwp analyze {shlex.quote(str(opened.path))}")
        return
    if max_L < MAX_SITES and not is_final(opened.attrs) and not stop():
        say("The next round waits for the lattices that --max-L leaves out.")
    say(f"Stopped with {done:,} of {total:,} samples stored. {stop.resume_hint}")
    raise typer.Exit(128 + stop.signal if stop.signal else 0)


@app.command()
def status(store: StoreToRead = None, json: Json = False) -> None:
    """Show what is done, and what the rest will cost."""
    from nwp.campaign.cost import summarise
    from nwp.campaign.progress import errors_so_far, is_final, progress_of
    from nwp.cli.read_stores import read_stores
    from nwp.model.goals import Goals
    from nwp.store.attributes import runs_of
    from nwp.store.urls import disk_use

    samples, (contents,) = read_stores(None if store is None else [store])
    unfilled = _unfilled(samples)
    path, setup = contents.source.path, contents.source.setup
    if contents.source.store is None:
        say(f"{path} is a copy of a store: it can be read, but not run.")
    totals, rows = summarise(setup, contents.planned, contents.done, runs_of(contents.source.attrs))
    used, inodes = disk_use(path) or (None, None)
    if used is not None:
        # The finished store will take what it takes now, and the estimate for the missing samples.
        to_come = sum(
            row["disk_bytes"] * (1 - row["done"] / row["total"]) for row in rows if row["total"]
        )
        totals["disk_bytes"] = used + round(to_come)
    attrs = contents.source.attrs
    if progress := progress_of(attrs):  # Later rounds cost like the present ones.
        nominal = sum(count * e.nominal_seconds for e, count in contents.planned.items())
        totals["core_hours_left"] += totals["core_hours"] * progress["later_seconds"] / nominal
    if json:
        now: dict[str, object] = {"disk_bytes_used": used, "inodes": inodes}
        if goals := Goals.of(attrs):
            now |= {"until": goals.until, "is_final": False, "errors": dict.fromkeys(goals.until)}
            now |= {
                k: v for k, v in (progress or {}).items() if k not in ("stage", "later_seconds")
            }
        now |= {"unfilled": unfilled} if setup.observables else {}
        terminal.show_json(
            {"store": str(path), **setup.attrs(), **totals, **now, "ensembles": rows}
        )
        return
    _show_costs(f"{path}: {terminal.one_line(setup)}", totals, rows)
    if reached := errors_so_far(attrs):
        show(f"Statistical errors: {reached}.")
    if not is_final(attrs):
        show("More rounds may follow. The time that is left includes those that can be foreseen.")
    for note in filter(None, [progress["failure"], *progress["notes"]] if progress else []):
        show(note)
    if setup.functions:
        show("Your own code was not run: the times are scaled to those of the runs so far, if any.")
    for name, count in unfilled.items():
        if count:
            show_unfilled(name, count)
    if used is not None:
        files = "one file" if inodes == 1 else f"{inodes:,} files and folders"
        show(f"The store now takes {terminal.size(used)} of disk, in {files}.")


def _unfilled(samples: "Samples") -> dict[str, int]:
    """Count, for each of a store's observables, the stored samples that do not have it yet."""
    from nwp.store.attributes import setup_of

    if "observables" not in samples.ds.attrs:
        return {}
    names = [o.name for o in setup_of(samples.ds.attrs).observables if o.name in samples.ds]
    return {name: sum(e.count_without(name) for e in samples.ensembles) for name in names}


def _show_costs(heading: str, totals: "Totals", rows: list["EnsembleTotals"]) -> None:
    """Print a table of progress and costs, with a row for each ensemble and one for the total."""

    def cells(row: "Totals") -> list[str]:
        counts = [f"{row['done']:,}", f"{row['total']:,}"]
        hours = [row["core_hours"], row["core_hours_left"]]
        sizes = [row["memory_bytes"], row["disk_bytes"]]
        return (
            counts + [f"{h:,.{3 if h < 1 else 1}f}" for h in hours] + [*map(terminal.size, sizes)]
        )

    lines = [[r["shape"], str(r["L"]), str(r["L_x"]), str(r["rho"]), *cells(r)] for r in rows]
    header = ["shape", "L", "L_x", "rho", "done", "samples", "core-hours", "left"]
    show(heading)
    terminal.show_table(
        [*header, "memory/worker", "disk"], [*lines, ["all", "", "", "", *cells(totals)]]
    )
    show("Core-hours, memory and disk are estimates, from timings on this machine.")


@app.command()
def merge(
    paths: Annotated[
        list[Path],
        typer.Argument(metavar="STORE STORE...", help="Stores of one seed, model and experiment."),
    ],
    store: Annotated[str, typer.Option(help="The path or URL of the new store.")],
) -> None:
    """Join stores into a new one, and leave them as they are."""
    from nwp.store.merge import merge as merge_stores
    from nwp.store.urls import Url, location_of, new_store_at

    target = location_of(store)
    with terminal.meter("samples") as meter, new_store_at(target) as path:
        merged = merge_stores(list(map(require_local, paths)), path, meter.progress)
    if merged.left_out:
        say(f"Left out, since not every store has them: {', '.join(merged.left_out)}.")
    if merged.repeats:
        say(f"{merged.repeats:,} sample(s) came more than once, and agree.")
    if merged.ties:
        say(f"{len(merged.ties):,} of them tie between two equal ground states. The first is kept.")
    step = (
        "analyze" if merged.samples == merged.planned or isinstance(target, Url) else "campaign run"
    )
    if step != "analyze" and merged.campaign.setup.functions:
        step += " FILE.toml --store"
    say(
        f"{store} holds {merged.samples:,} of {merged.planned:,} samples. "
        f"Next: nwp {step} {shlex.quote(str(target))}"
    )


app.command()(verify)
