"""`nwp campaign verify`: checking a store, and repairing it."""

import shlex
from typing import TYPE_CHECKING, Annotated

import typer

from nwp import terminal
from nwp.cli import arguments
from nwp.cli.arguments import StoreOfFile, StoreOrFile
from nwp.errors import InputError, NwpError
from nwp.terminal import show

if TYPE_CHECKING:
    from nwp.store.store import Store
    from nwp.store.verify import VerificationResult


def show_unfilled(observable: str, count: int) -> None:
    """Say how many stored samples lack an observable, and how to fill it in."""
    show(
        f"{count:,} stored sample(s) lack {observable}. To compute the missing values, run a "
        "campaign file that names this observable."
    )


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
    from nwp.store.store import Store
    from nwp.store.verify import discard, restore_layout

    if force and not repair:
        raise InputError("--force goes with --repair.")
    if path is not None and opening.is_named_as_campaign_file(path):
        opened = opening.open_with_code(path, store or opening.default_store(path), terminal.say)
        name = to_run = shlex.join([str(path), "--store", str(opened.path)])
    else:
        opened = arguments.open_store(path, store)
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
        for observable, count in (+findings.unfilled).items():
            show_unfilled(observable, count)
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
