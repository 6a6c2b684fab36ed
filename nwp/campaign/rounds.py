"""Plan the rounds of a campaign that has goals: errors to reach, or a transition to find.

A round is planned only when every planned sample is stored, and from nothing but the goals and
those samples. Even costs come from a formula, and not from a clock. So any run plans the same
round, and the store is extended only if no other run has done so meanwhile.

The transition comes first, since other ensembles may have to wait for rho_c.
"""

import json
from dataclasses import asdict, replace

from nwp.campaign.goals import is_final, scan_wishes
from nwp.campaign.round import Round
from nwp.campaign.targets import reach_targets
from nwp.campaign.transition import find_transition
from nwp.model.grid import Grid
from nwp.model.variables import variables_held
from nwp.store.attributes import Attributes, describe
from nwp.store.create import extended_campaign
from nwp.store.store import Store


def plan_next_round(store: Store) -> None:
    """Extend a complete store by its next round if it needs one, and record how far it has come."""
    before = store.campaign
    if before.goals is None or is_final(store.attrs):
        return
    now = Round(store, before.goals)
    if scan_wishes(now.goals, store.setup):
        find_transition(now)
    if not now.adds_samples:
        reach_targets(now)
    variables = variables_held(before.setup.variables, now.plan)
    wanted = replace(before, grid=Grid(now.plan), variables=variables)

    def changes() -> Attributes:
        current = store.campaign
        if (current.grid.samples, current.goals) != (before.grid.samples, before.goals):
            return {}
        attrs = describe(extended_campaign(current, wanted))
        attrs |= {"progress": json.dumps(asdict(now.progress()))}
        return attrs | ({"critical_point": json.dumps(now.critical)} if now.critical else {})

    store.extend(changes)
