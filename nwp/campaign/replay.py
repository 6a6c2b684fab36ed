"""Computing a sample again from its seed, to get the weights and loops that no store keeps."""

from collections.abc import Callable
from contextlib import suppress
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from nwp import terminal
from nwp.campaign import file, opening
from nwp.checks import integer, require_memory
from nwp.errors import InputError, NwpError
from nwp.limits import MAX_SAMPLES
from nwp.model.domains import DEFAULT_SHAPE
from nwp.model.ensemble import Ensemble
from nwp.model.settings import given_settings
from nwp.sim.sample import Sample
from nwp.sim.setup import Setup
from nwp.store import replays
from nwp.store.migrations import TIE
from nwp.store.source import SampleSource
from nwp.store.store import Store


def replay(
    store: str | PathLike[str] | None = None,
    *,
    L: int,
    rho: float,
    sample: int = 0,
    shape: str = DEFAULT_SHAPE,
    L_x: int | None = None,
    seed: int | None = None,
    distribution: str | None = None,
    sigma: float | None = None,
    experiment: str | None = None,
    lattice: str | None = None,
    dimension: int | None = None,
    dilution: float | None = None,
    weights: Callable[..., Any] | None = None,
    graph: Callable[..., Any] | None = None,
) -> Sample:
    """Return a sample's weights, path and loops, proved optimal by their certificate.

    Parameters
    ----------
    store
        A store, or a copy of one, which supplies the settings. The sample need not be in it yet.
        Or a campaign file that ends in .toml, whose code is then run. If its store is in the
        working folder and holds another sample than that code gives, a message says so.
    L, rho, shape, L_x, sample
        The ensemble, and the sample's number in it.
    seed, distribution, sigma, experiment, lattice, dimension, dilution
        The settings, if there is no store. The defaults are those of `nwp.simulate`.
    weights, graph
        Your own function, as for `nwp.simulate`. A store that was made with one needs it again,
        because code that a store names is never run.

    Returns
    -------
    Sample
        The lattice, its weights and its ground state. `nwp.report.plot_sample` draws it.

    Examples
    --------
    >>> nwp.replay(L=3, rho=0).path.tolist()
    [[6, 0], [6, 1], [6, 2]]
    """
    given = given_settings(locals())
    if store is not None and given:
        raise InputError(
            f"A store has its own seed and settings. Give a store or {min(given)}, not both."
        )
    functions: dict[str, Any] = {"weights": weights, "graph": graph}
    live, is_beside_file = None, False
    if store is None:
        setup = Setup.of(given | functions)
    elif opening.is_named_as_campaign_file(Path(store)):
        found = opening.find_campaign_file(Path(store), lambda message: None)
        setup = file.read(found, **functions).setup
        with suppress(NwpError):  # The campaign need not have been run.
            live, is_beside_file = Store(opening.store_of(Path(store))), True
    else:
        source = SampleSource(Path(store))
        setup, live = source.setup.with_functions(**functions), source.store
        if setup.lacks_model_code:
            raise opening.missing_code_error(Path(store), setup, "show")
        if setup.functions.keys() - source.setup.functions.keys():
            raise InputError(f"{store} was not made with your own {setup.disorder.role}.")
    if any(np.ndim(np.asarray(label, object)) for label in (shape, L, L_x, rho)):
        raise InputError("A sample has one shape, L, L_x and rho. Give single values, not lists.")
    (ensemble,) = setup.ensembles(shape, L, L_x, rho)
    sample = integer("sample", sample, 0, MAX_SAMPLES - 1)
    # The certificate and the lists of sites take most of the extra memory.
    require_memory(4 * setup.memory(ensemble))
    try:
        if live is not None:
            _compare_with_store(live, setup, ensemble, sample)
    except NwpError as error:
        if is_beside_file:
            terminal.say(
                f"This is the sample of {store} as it is now, and not a stored one. {error}"
            )
        elif setup.disorder.function:
            raise
        else:  # A sample of our own weights can be replayed from a damaged store.
            terminal.say(str(error))
    return setup.prepare(ensemble, certified=True).in_full(sample)


def _compare_with_store(store: Store, setup: Setup, e: Ensemble, sample: int) -> None:
    """Raise `InputError` if the store holds this sample, and a fresh solve does not give it."""
    replays.hand_over(store, setup)
    is_planned = sample < store.campaign.grid.samples.get(e, 0)
    if not is_planned or store.missing(e, range(sample, sample + 1)):
        return
    if wrong := replays.differing_variables(store, setup.prepare(e), sample):
        if not replays.is_tie(store, wrong):
            raise InputError(replays.explain_difference(store, e, sample, wrong))
        terminal.say(f"A tie: {store.path} holds {TIE}.")
