"""`nwp campaign`: create, run, status and verify."""

import logging
import shlex
import shutil
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer.core import TyperCommand

from nwp.cli import arguments, output
from nwp.cli.arguments import Json, StorePath
from nwp.cli.output import say, show
from nwp.cli.stopping import Stopper
from nwp.errors import InputError
from nwp.model import MAX_L, Ensemble

if TYPE_CHECKING:
    from nwp.campaign.file import Campaign
    from nwp.campaign.store import Store

app = typer.Typer(help="Compute many samples into a Zarr store.", no_args_is_help=True)


def _source(file: Path) -> Path:
    """Return the file to read: the user's, or else the shipped one of that bare name."""
    from nwp.campaign.file import shipped

    if file.exists():
        return file
    if str(file) not in shipped():
        raise InputError(f"{file} does not exist. These come with nwp: {', '.join(shipped())}.")
    say(f"There is no {file} here: using the one that comes with nwp.")
    return shipped()[str(file)]


def _default_store(file: Path) -> Path:
    return Path(file.stem + ".zarr")


def _create(file: Path, path: Path) -> "Store":
    from nwp.campaign.create import create
    from nwp.campaign.file import read
    from nwp.campaign.store import writing_to

    source = _source(file)
    wanted = read(source)
    store, how = create(wanted, path)
    if source != file:
        with writing_to(file):
            shutil.copyfile(source, file)
        say(f"Left a copy to edit in {file}.")
    planned = store.campaign.grid.samples
    if kept := sum(wanted.grid.samples.get(e, 0) < count for e, count in planned.items()):
        say(f"The store keeps {kept} ensemble(s) that the file drops or shortens.")
    say(
        f"{path} {how}: {len(planned)} ensemble(s), {sum(planned.values()):,} samples "
        f"({wanted.disorder}; seed {wanted.seed})."
    )
    return store


@app.command()
def create(
    file: Annotated[Path, typer.Argument(help="A campaign file, or the name of a shipped one.")],
    store: Annotated[
        Path | None, typer.Option(help="By default, NAME.zarr in this folder.")
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the cost.")] = False,
) -> None:
    """Create a store from a campaign file, or extend it."""
    from nwp.campaign.create import existing, merged
    from nwp.campaign.file import read

    path = store or _default_store(file)
    if not dry_run:
        _create(file, path)
        say(f"Next: nwp campaign run {shlex.quote(str(path))}")
        return
    wanted, old = read(_source(file)), existing(path)
    plan = _plan(merged(old, wanted), old.done()) if old else _plan(wanted, {})
    _show_plan(path, wanted, plan)
    say("Dry run: nothing was written.")


class _BareScheduler(TyperCommand):
    """Lets --dask-scheduler stand without a value, which Typer cannot express."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        bare = [
            word == "--dask-scheduler" and following.startswith("-")
            for word, following in zip(args, [*args[1:], "-"], strict=False)
        ]
        return super().parse_args(ctx, [w + "=" * b for w, b in zip(args, bare, strict=True)])


@app.command(cls=_BareScheduler)
def run(
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="STORE", help="A store or a campaign file; by default, the only store here."
        ),
    ] = None,
    dask_scheduler: Annotated[
        str | None,
        typer.Option(
            metavar="[ADDRESS]",
            help="Address or scheduler file. Bare: Dask's configuration, else a local cluster.",
        ),
    ] = None,
    workers: Annotated[
        int | None, typer.Option(min=1, help="Local workers; by default, one for each core.")
    ] = None,
    max_time: Annotated[str | None, typer.Option(help="Stop after, say, 90s, 15m or 2h.")] = None,
    max_L: Annotated[int, typer.Option("--max-L", min=2, help="Skip larger lattices.")] = MAX_L,
) -> None:
    """Compute the samples that are missing."""

    def resume(target: Path | None) -> str:
        words = ["nwp", "campaign", "run"] + [str(target)] * (target is not None)
        if dask_scheduler is not None:
            words += ["--dask-scheduler", *filter(None, [dask_scheduler])]
        return output.plain(f"To go on: {shlex.join(words)}")

    stop = Stopper(None if max_time is None else arguments.seconds(max_time), resume(path))
    from nwp.campaign.run import run as run_campaign

    logging.disable()  # Dask logs a traceback for each lost connection; the run says what matters

    if path is not None and (path.is_file() or (path.suffix == ".toml" and not path.is_dir())):
        store = _create(path, _default_store(path))
    else:
        store = arguments.open_store(path)
    stop.farewell = resume(store.path)
    say(f"Running {store.path} ({store.campaign.disorder}; seed {store.campaign.seed}).")
    with output.meter("samples") as meter:
        run_campaign(store, meter, stop, scheduler=dask_scheduler, workers=workers, max_L=max_L)
    done, total = sum(store.done().values()), sum(store.campaign.grid.samples.values())
    if done == total:
        say(f"All {total:,} samples are stored. Next: nwp analyze {shlex.quote(str(store.path))}")
        return
    say(f"Stopped with {done:,} of {total:,} samples stored. {stop.farewell}")
    raise typer.Exit(128 + stop.signal if stop.signal else 0)


@app.command()
def status(path: StorePath = None, json: Json = False) -> None:
    """Show what is done, and what the rest will cost."""
    store = arguments.open_store(path)
    done = store.done()
    plan = _plan(store.campaign, done)
    if json:
        output.show_json({"store": str(store.path), **plan})
    else:
        _show_plan(store.path, store.campaign, plan)


def _plan(campaign: "Campaign", done: dict[Ensemble, int]) -> dict[str, Any]:
    from nwp.campaign.cost import summarise

    return summarise(campaign, done)


def _show_plan(path: Path, campaign: "Campaign", plan: dict[str, Any]) -> None:
    def cells(row: dict[str, Any]) -> list[str]:
        hours = [
            f"{row[key]:,.{3 if row[key] < 1 else 1}f}" for key in ("core_hours", "core_hours_left")
        ]
        sizes = [output.size(row[key]) for key in ("memory_bytes", "disk_bytes")]
        return [f"{row['done']:,}", f"{row['total']:,}", *hours, *sizes]

    labels = ["shape", "L", "L_x", "rho"]
    rows = [[str(row[key]) for key in labels] + cells(row) for row in plan["ensembles"]]
    show(f"{path}: {campaign.disorder}; seed {campaign.seed}")
    header = [*labels, "done", "samples", "core-hours", "left", "memory/worker", "disk"]
    output.show_table(header, [*rows, ["all", "", "", "", *cells(plan)]])
    show("Core-hours, memory and disk are estimates, from timings on this machine.")


@app.command()
def verify(
    path: StorePath = None,
    samples: Annotated[int, typer.Option(min=0, help="How many samples to replay.")] = 20,
    repair: Annotated[
        bool, typer.Option("--repair", help="Mark what is damaged as missing, for `run`.")
    ] = False,
) -> None:
    """Read every chunk, and replay random samples with their proofs of optimality."""
    from nwp.campaign import verify as checks

    store = arguments.open_store(path)
    with output.meter("checks") as meter:
        findings = checks.verify(store, samples, meter.progress)
    for damage in findings.damage:
        show(f"Damaged: {damage}")
    show(
        f"Read {findings.samples:,} samples, and replayed {findings.replayed:,} with their "
        f"certificates: {f'{len(findings.damage)} fault(s)' if findings.damage else 'all is well'}."
    )
    if not findings.damage:
        return
    name = shlex.quote(str(store.path))
    if not repair:
        show(f"To recompute just that: nwp campaign verify {name} --repair")
        show(f"and then: nwp campaign run {name}")
        raise typer.Exit(1)
    checks.repair(store, findings.damage)
    show(f"What was damaged is now marked as missing. To recompute it: nwp campaign run {name}")
