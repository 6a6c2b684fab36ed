"""`nwp solve`: the ground state of a user's own graph or spin glass."""

from contextlib import suppress
from pathlib import Path
from typing import Annotated

import typer

from nwp import terminal
from nwp.cli.arguments import Decimal, FirstRow, Json
from nwp.errors import InputError
from nwp.terminal import one_line, say, show

# A graph that needs less memory than this is not checked, because the check takes a slow import.
MIN_BYTES_TO_CHECK = 2**28


def solve(
    edges: Annotated[
        Path,
        typer.Argument(
            help="A table with the columns source, target, weight; or Matrix Market, DIMACS, "
            "GraphML or GML. It may be gzipped."
        ),
    ],
    source: Annotated[str | None, typer.Option(help="Where the path starts.")] = None,
    target: Annotated[list[str] | None, typer.Option(help="Where it may end; repeatable.")] = None,
    columns: Annotated[
        str | None,
        typer.Option(
            metavar="ROLE=COLUMN,...",
            help="Which column is which, by name or by number from 1: source=2,target=3,weight=J. "
            "The weight may also name an attribute of the edges.",
        ),
    ] = None,
    decimal: Decimal = None,
    first_row: FirstRow = None,
    json: Json = False,
    spin_glass: Annotated[
        bool,
        typer.Option(
            "--spin-glass",
            help="Take the weights for the couplings J of H = -sum(J s s) on a planar graph, and "
            "find the spins.",
        ),
    ] = False,
    seed: Annotated[
        int | None, typer.Option(help="Decide between equal ground states at random, by this seed.")
    ] = None,
) -> None:
    """Find the exact path and loops of your own graph, or the spins of your spin glass."""
    if spin_glass and (source is not None or target):
        raise InputError("A spin glass has no path. Leave out --source and --target.")
    from nwp.readers.edges import read_edges
    from nwp.readers.table import TableOptions
    from nwp.sim.graph import GroundState, solve_edges
    from nwp.sim.spin_glass import SpinState, solve_couplings

    options = TableOptions(columns, decimal, first_row)
    graph = read_edges(edges, options, _require_memory, as_couplings=spin_glass)
    for note in graph.notes:
        say(f"{edges}: {note}")
    counts = {"nodes": graph.nodes, "edges": len(graph.weights)}
    say(
        "Read {nodes:,} nodes and {edges:,} edges".format(**counts)
        + f" from {edges}: {graph.description}."
    )
    state: SpinState | GroundState
    if spin_glass:
        state = solve_couplings(
            list(graph.index), graph.ends, graph.weights, seed=seed, certified=True
        )
    else:
        start = None if source is None else graph.node(source)
        targets = map(graph.node, target or [])
        state = solve_edges(graph.index, graph.ends, graph.weights, start, targets, seed=seed)
    if json:
        terminal.show_json(vars(state) | counts)
        return
    show(f"energy: {state.energy:.15g}")
    if isinstance(state, SpinState):
        show(f"spins: {len(state.spins)}")
        show("\n".join(f"  {one_line(node)} {spin:+d}" for node, spin in state.spins.items()))
        return
    show(f"path: {' -> '.join(map(one_line, state.path)) or 'none asked for'}")
    show(f"loops: {len(state.loops)}")
    for loop in state.loops:
        show("  " + " -> ".join(map(one_line, [*loop, loop[0]])))


def _require_memory(need: int) -> None:
    """Refuse a graph that needs more bytes than the machine, the batch job or `ulimit` leave."""
    if need < MIN_BYTES_TO_CHECK:
        return
    import psutil

    from nwp.campaign.allocation import memory

    used = psutil.Process().memory_info()
    free = memory() - used.rss
    with suppress(ImportError):  # Windows has no `ulimit`.
        import resource

        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.rss)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                free = min(free, limit - taken)
    if need > free:
        raise InputError(
            f"a graph of its size needs about {terminal.size(need)} of memory, and this process "
            f"has {terminal.size(max(free, 0))} left. Give it more memory, or use a smaller graph."
        )
