"""What simulation can give for a model."""

import numpy as np

from reldsl.base.names import some_of
from reldsl.base.refusal import Refusal
from reldsl.engines.convolution.days import has_days
from reldsl.engines.core import requirements
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.core.engine import Options
from reldsl.engines.core.requirements import network_components
from reldsl.model.components import HOURS_A_YEAR, Component, Storage, Unit, limit_of
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import counted_by

MOST_EVENTS = 5e6
MOST_RERUNS = 300


def simulated_components(system: System, with_network: bool) -> tuple[Component, ...]:
    return *(network_components(system) if with_network else requirements.generation_components(system)), *system.stores


def drifts(store: Storage) -> bool:
    """Whether it takes nothing from the grid, so that between shortages its charge depends on nothing but itself."""
    return not (limit_of(store, "charge_power")[0] and limit_of(store, "import_limit")[0])


def wanders(store: Storage) -> bool:
    """Whether its charge moves between shortages, so that it does not come to one rest."""
    return bool(
        (drifts(store) and (store.power or store.inflow)) or store.self_discharge or limit_of(store, "energy")[1]
    )


def is_compiled(system: System, with_network: bool) -> bool:
    """Whether the kernels simulate it. They can follow a variant by its stretches alone."""
    return system.is_zonal or not with_network


def _capabilities(system: System, with_network: bool) -> Capabilities:
    timeline, components = timeline_of(system, True), simulated_components(system, with_network)
    requirements.need_load(timeline)
    requirements.need_generation(system)
    if timeline.clock.is_curve:
        name = next(iter(timeline.column_of)).name
        reason = f"profile {name} is a duration curve, which has no order in time to simulate"
        raise Refusal(reason, "give the levels in time order, as `values` or a `file`")
    if lacking := [part.key for part in components if not part.has_rates]:
        names = some_of(lacking, 3)
        reason = f"simulation needs to know how long outages last, but no repair time is given for {names}"
        raise Refusal(reason, "add `mttr`, as in `mttr 50 h`", lacking[0])
    redraws = 0.0
    for resource in {farm.resource for farm in system.farms if farm.resource and len(farm.resource.states) > 1}:
        if resource.duration is None:
            reason = f"resource {resource.name} has states but no order in time, which simulation needs"
            hint = "give it a `profile`, or add `duration 12 h`: the mean time between new draws of its state"
            raise Refusal(reason, hint, f"resource {resource.name}")
        redraws += HOURS_A_YEAR / resource.duration
    raised = {profile: float(np.maximum(profile.levels, 1).mean()) for profile in system.outage_profiles}
    failures = sum(
        (one.levels[0][2] if isinstance(one, Unit) and one.states else one.outage.rates[0])
        * (raised[one.outage_profile] if one.outage_profile else 1)
        for one in components
    )
    events = (redraws + failures) * timeline.clock.hours / HOURS_A_YEAR
    if events > MOST_EVENTS:
        raise Refusal(f"one pass through the period has {events:,.0f} failures; the limit is {MOST_EVENTS:,.0f}")
    missing = requirements.missing_prices(system, timeline)
    if not has_days(timeline.clock):
        missing["lole_days"] = "the steps do not fit into days"
    totals = frozenset(counted_by("hours", "departures", "entries", "days", "years", located=with_network))
    annual = timeline.clock.years is not None
    most = None if is_compiled(system, with_network) else MOST_RERUNS
    return Capabilities(totals, components, annual, with_network, missing, most_ranked=most)


def generation(system: System, options: Options) -> Capabilities:
    return _capabilities(system, False)


def composite(system: System, options: Options) -> Capabilities:
    requirements.need_network(system)
    requirements.need_load_on_buses(system, timeline_of(system, True))
    for part in system.flexibles:
        if not timeline_of(system, True).load_points[system.bus_position[part.bus or ""]]:
            raise Refusal(f"{part.key} is at bus {part.bus}, which has no load to put off", about=part.key)
    return _capabilities(system, True)
