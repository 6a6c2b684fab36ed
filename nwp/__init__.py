"""Exact ground states of negative-weight percolation, and tests of SLE.

The public interface is the names here, and those in `nwp.analysis` and `nwp.report`.
"""

from typing import TYPE_CHECKING

from nwp._lazy import lazy_names
from nwp.version import __version__ as __version__

if TYPE_CHECKING:
    from nwp import analysis as analysis
    from nwp import report as report
    from nwp.campaign.replay import replay as replay
    from nwp.campaign.run_campaign import run_campaign as run_campaign
    from nwp.curves.controls import control as control
    from nwp.curves.dataset import from_curves as from_curves
    from nwp.curves.fields import from_fields as from_fields
    from nwp.curves.surrogate import surrogate as surrogate
    from nwp.errors import NwpError as NwpError
    from nwp.readers.fields import read_fields as read_fields
    from nwp.sim.graph import GroundState as GroundState
    from nwp.sim.graph import ground_state as ground_state
    from nwp.sim.sample import Sample as Sample
    from nwp.sim.simulate import simulate as simulate
    from nwp.sim.spin_glass import SpinState as SpinState
    from nwp.sim.spin_glass import spin_glass as spin_glass
    from nwp.store.source import open_store as open_store


_MODULES = {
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
    "surrogate": "curves.surrogate",
}
__all__ = sorted(_MODULES)
__getattr__, __dir__ = lazy_names(__name__, _MODULES)
