"""Exact ground states of negative-weight percolation, and tests of SLE.

The public interface is the names here, and those in `nwp.analysis` and `nwp.report`.
"""

from typing import TYPE_CHECKING

from nwp._lazy import lazy_names
from nwp.version import __version__ as __version__

if TYPE_CHECKING:
    from nwp import analysis, report
    from nwp.campaign.replay import replay
    from nwp.campaign.run_campaign import run_campaign
    from nwp.curves.controls import control
    from nwp.curves.dataset import from_curves
    from nwp.curves.fields import from_fields
    from nwp.errors import NwpError
    from nwp.readers.fields import read_fields
    from nwp.sim.graph import GroundState, ground_state
    from nwp.sim.sample import Sample
    from nwp.sim.simulate import simulate
    from nwp.sim.spin_glass import SpinState, spin_glass
    from nwp.store.source import open_store


__all__ = [
    "GroundState",
    "NwpError",
    "Sample",
    "SpinState",
    "analysis",
    "control",
    "from_curves",
    "from_fields",
    "ground_state",
    "open_store",
    "read_fields",
    "replay",
    "report",
    "run_campaign",
    "simulate",
    "spin_glass",
]

__getattr__, __dir__ = lazy_names(
    __name__,
    {
        "GroundState": "sim.graph",
        "NwpError": "errors",
        "Sample": "sim.sample",
        "SpinState": "sim.spin_glass",
        "analysis": None,
        "control": "curves.controls",
        "from_curves": "curves.dataset",
        "from_fields": "curves.fields",
        "ground_state": "sim.graph",
        "open_store": "store.source",
        "read_fields": "readers.fields",
        "replay": "campaign.replay",
        "report": None,
        "run_campaign": "campaign.run_campaign",
        "simulate": "sim.simulate",
        "spin_glass": "sim.spin_glass",
    },
)
