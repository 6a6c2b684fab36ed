"""`nwp show`: a picture of one ground state."""

from pathlib import Path
from typing import Annotated

import typer

from nwp.cli import arguments
from nwp.files import atomic_write
from nwp.terminal import say


def show(
    L: Annotated[int, typer.Option("--L", help="Rows; for a disc, its diameter.")],
    rho: Annotated[float, typer.Option(help="Fraction of bonds with a random weight.")],
    out: Annotated[Path, typer.Option(help="The picture to write: PNG, PDF or SVG.")],
    path: Annotated[
        Path | None,
        typer.Argument(
            metavar="STORE",
            help="The store or campaign file that supplies the settings; by default, the only "
            "store here, if any.",
        ),
    ] = None,
    L_x: Annotated[
        int | None, typer.Option("--L-x", help="Columns; by default, the shape's own.")
    ] = None,
    shape: Annotated[
        str, typer.Option(help="The shape, such as disc, box, wired or torus.")
    ] = "rectangle",
    sample: Annotated[int, typer.Option(help="The sample's number.")] = 0,
    seed: Annotated[
        int | None, typer.Option(help="Without a store: the seed, by default 0.")
    ] = None,
    distribution: Annotated[
        str | None, typer.Option(help="Without a store: such as gaussian, uniform or bimodal.")
    ] = None,
    sigma: Annotated[
        float | None,
        typer.Option(help="Without a store: the weights' standard deviation, by default 0.5."),
    ] = None,
    experiment: Annotated[
        str | None,
        typer.Option(help="Without a store: ground-state, markov, excitation or spin-glass."),
    ] = None,
    lattice: Annotated[
        str | None, typer.Option(help="Without a store: square, honeycomb or triangular.")
    ] = None,
    dimension: Annotated[
        int | None, typer.Option(help="The lattice's dimension. Only 2 can be drawn.")
    ] = None,
    dilution: Annotated[
        float | None, typer.Option(help="Without a store: the chance that a bond is absent.")
    ] = None,
) -> None:
    """Draw one ground state, stored or not."""
    arguments.check_output(out, ".png", ".pdf", ".svg", ".jpg", ".jpeg")
    from nwp.campaign.opening import is_named_as_campaign_file
    from nwp.campaign.replay import replay
    from nwp.model.settings import DEFAULTS, given_settings
    from nwp.report.pictures import picture, require_plane
    from nwp.store.source import SampleSource

    settings = given_settings(locals())
    if path is None and not settings and arguments.stores_here():
        path = arguments.named_or_only_store(None)
    if path is None:
        require_plane(dimension or DEFAULTS["dimension"])
    elif not is_named_as_campaign_file(path):
        require_plane(SampleSource(path).setup.lattice.dimension)
    state = replay(path, L=L, rho=rho, sample=sample, shape=shape, L_x=L_x, **settings)
    figure = picture(state)
    with atomic_write(out) as file:
        figure.savefig(file, format=out.suffix[1:].lower())
    source = f", using the seed and settings of {path}" if path else ""
    loops = f", {len(state.loops):,} loops" if state.loops or not state.states else ""
    say(f"Wrote {out}{source}: energy {state.energy:.6f}{loops}.")
    if state.disconnected:
        say("It has no path: dilution cuts the path's ends apart.")
