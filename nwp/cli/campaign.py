"""`nwp campaign`: create, run, status, merge and verify."""

import logging
import shlex
import signal
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from nwp import terminal
from nwp.campaign.signals import Stopper
from nwp.cli import arguments
from nwp.cli.arguments import Json, StoreOfFile, StoreOrFile, StoreToRead
from nwp.errors import InputError, NwpError
from nwp.files import require_local
from nwp.limits import MAX_SITES
from nwp.terminal import say, show

if TYPE_CHECKING:
    from nwp.campaign.cost import EnsembleTotals, Totals
    from nwp.store.store import Store
    from nwp.store.verify import VerificationResult

app = typer.Typer(help="Compute many samples into a Zarr store.", no_args_is_help=True)


@app.command()
def create(
    file: Annotated[Path, typer.Argument(help="A campaign file, or the name of a shipped one.")],
    store: StoreOfFile = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the cost.")] = False,
) -> None:
    """Create a store from a campaign file, or extend it."""
    from nwp.campaign import opening
    from nwp.campaign.cost import summarise
    from nwp.campaign.file import read
    from nwp.store.create import extended_campaign, open_if_exists
    from nwp.store.replays import hand_over

    path = opening.store_of(file, store)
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
    from nwp.campaign.goals import conclusion, is_final
    from nwp.campaign.run import run as run_campaign

    # Dask logs a traceback for each lost connection. The run reports what matters in its own words.
    logging.disable()

    opened = opening.open_to_run(arguments.named_or_only_store(path), store, say)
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
    from nwp.campaign.goals import errors_so_far, progress_of
    from nwp.cli.read_stores import read_stores
    from nwp.model.goals import Goals
    from nwp.store.attributes import runs_of
    from nwp.store.urls import disk_use

    samples, (contents,) = read_stores(None if store is None else [store])
    path, setup, attrs = contents.source.path, contents.source.setup, contents.source.attrs
    progress = progress_of(attrs)
    names = [o.name for o in setup.observables if o.name in samples.ds]
    unfilled = {name: sum(e.count_without(name) for e in samples.ensembles) for name in names}
    if contents.source.store is None:
        say(f"{path} is a copy of a store: it can be read, but not run.")
    totals, rows = summarise(setup, contents.planned, contents.done, runs_of(attrs))
    used, inodes = disk_use(path) or (None, None)
    if used is not None:
        # The finished store will take what it takes now, and the estimate for the missing samples.
        to_come = sum(
            row["disk_bytes"] * (1 - row["done"] / row["total"]) for row in rows if row["total"]
        )
        totals["disk_bytes"] = used + round(to_come)
    if progress.later_seconds:  # Later rounds cost like the present ones.
        nominal = sum(count * e.nominal_seconds for e, count in contents.planned.items())
        totals["core_hours_left"] += totals["core_hours"] * progress.later_seconds / nominal
    if json:
        now: dict[str, object] = {"disk_bytes_used": used, "inodes": inodes}
        if goals := Goals.of(attrs):
            now |= {"until": goals.until, "is_final": progress.is_final, "errors": progress.errors}
            now |= {"failure": progress.failure, "notes": progress.notes}
        now |= {"unfilled": unfilled} if setup.observables else {}
        terminal.show_json(
            {"store": str(path), **setup.attrs(), **totals, **now, "ensembles": rows}
        )
        return
    _show_costs(f"{path}: {terminal.one_line(setup)}", totals, rows)
    if reached := errors_so_far(attrs):
        show(f"Statistical errors: {reached}.")
    if not progress.is_final:
        show("More rounds may follow. The time that is left includes those that can be foreseen.")
    for note in filter(None, [progress.failure, *progress.notes]):
        show(note)
    if setup.functions:
        show("Your own code was not run: the times are scaled to those of the runs so far, if any.")
    _show_unfilled(unfilled)
    if used is not None:
        files = "one file" if inodes == 1 else f"{inodes:,} files and folders"
        show(f"The store now takes {terminal.size(used)} of disk, in {files}.")


def _show_unfilled(counts: Mapping[str, int]) -> None:
    """Say how many stored samples lack each observable, and how to fill it in."""
    for observable in filter(counts.get, counts):
        show(
            f"{counts[observable]:,} stored sample(s) lack {observable}. To compute the missing "
            "values, run a campaign file that names this observable."
        )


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


@app.command()
def verify(
    path: StoreOrFile = None,
    samples: Annotated[int, typer.Option(min=0, help="How many samples to replay.")] = 20,
    repair: Annotated[
        bool, typer.Option("--repair", help="Mark what is damaged as missing, for `run`.")
    ] = False,
    force: Annotated[
        bool,
        typer.Option(
            "--force", help="Repair even if that discards most of the store, or is in doubt."
        ),
    ] = False,
    store: StoreOfFile = None,
) -> None:
    """Read every chunk, and replay random samples with their proofs of optimality.

    To replay samples of your own code, name the campaign file in place of the store.
    """
    from nwp.campaign import opening
    from nwp.campaign.file import read
    from nwp.store.replays import hand_over
    from nwp.store.store import Store
    from nwp.store.verify import discard, restore_layout

    if force and not repair:
        raise InputError("--force goes with --repair.")
    if path is not None and opening.is_named_as_campaign_file(path):
        opened = Store(opening.store_of(path, store))
        hand_over(opened, read(opening.find_campaign_file(path, say)).setup)
        name = to_run = shlex.join([str(path), "--store", str(opened.path)])
    else:
        opened = opening.open_without_file(arguments.named_or_only_store(path), store)
        name = shlex.quote(str(opened.path))
        to_run = f"FILE.toml --store {name}" if opened.setup.functions else name
    findings = _verify_and_print(opened, samples)
    if findings.faults() and not repair:
        show(f"To recompute just that: nwp campaign verify {name} --repair")
        show(f"and then: nwp campaign run {to_run}")
        raise typer.Exit(1)
    # Samples cannot be checked while the layout has faults, so restore it and then verify again.
    if findings.layout:
        _require_force_if_drastic(findings, force, name)
        restore_layout(opened)
        show("The layout is restored.")
        opened = Store(opened.path, handed=opened.handed)
        findings = _verify_and_print(opened, samples)
    if findings.damage:
        _require_force_if_drastic(findings, force, name)
        discard(opened, findings.damage)
        what = f"{findings.spoiled:,} sample(s)" if findings.spoiled else "of observables alone"
        show(
            f"What was damaged, {what}, is now marked as missing. "
            f"To recompute it: nwp campaign run {to_run}"
        )
    if findings.code_faults:
        raise typer.Exit(1)


def _verify_and_print(store: "Store", replays: int) -> "VerificationResult":
    from nwp.store.migrations import TIE
    from nwp.store.verify import verify as verify_store

    with terminal.meter("checks") as meter:
        findings = verify_store(store, replays, meter.progress)
    faults = findings.faults()
    for fault in faults:
        show(f"Damaged: {fault}")
    for sample in findings.ties:
        show(f"A tie, and no damage: {sample} is {TIE}.")
    if findings.layout:
        show(f"The layout has {len(faults)} fault(s), so no sample was read.")
    else:
        outcome = f"{len(faults)} fault(s)" if faults else "all is well"
        if findings.code_faults:
            show("\n".join(sorted(findings.code_faults)))
            outcome = (
                f"{len(faults)} fault(s), and replays differ in {len(findings.code_faults)} "
                "ensemble(s), which no repair discards"
            )
        show(
            f"Read {findings.samples:,} samples, and replayed {findings.replayed:,} with their "
            f"certificates: {outcome}."
        )
        if replays and store.setup.functions and store.handed is None:
            what = "The replays" if store.setup.lacks_model_code else "The observables' replays"
            show(
                f"{what} were skipped, because they need your own code, which is never run from a "
                "store. To hand it over: nwp campaign verify FILE.toml --store "
                f"{shlex.quote(str(store.path))}"
            )
        _show_unfilled(findings.unfilled)
        if lacking := sum(store.campaign.grid.samples.values()) - findings.samples:
            show(f"{lacking:,} planned sample(s) are not stored. `nwp campaign run` computes them.")
    return findings


def _require_force_if_drastic(findings: "VerificationResult", force: bool, name: str) -> None:
    from nwp.store.verify import reason_to_confirm

    if not force and (reason := reason_to_confirm(findings)):
        raise NwpError(
            f"The repair stops, since {reason}. No sample was discarded. If you have no better "
            f"copy of the store: nwp campaign verify {name} --repair --force"
        )
