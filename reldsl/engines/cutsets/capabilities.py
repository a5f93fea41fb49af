"""What cut sets can give for a model."""

from reldsl.base.names import some_of
from reldsl.base.refusal import Refusal
from reldsl.engines.core import requirements
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.core.engine import Options
from reldsl.engines.cutsets.families import Finder, Network, too_large
from reldsl.engines.cutsets.modes import components_of, outage_of
from reldsl.engines.cutsets.search import MOST_STEPS, TooLarge
from reldsl.model.components import Edge
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.model.totals import FREQUENCIES, STEADY_STATE

_TRIED_POINTS = 3


def capabilities(system: System, options: Options) -> Capabilities:
    if options.order == 0:
        raise Refusal("a cut set has at least one component, so order 0 would find none", "ask for `order 1` or more")
    requirements.need_network(system, reactances=False)
    timeline = timeline_of(system)
    requirements.need_load_on_buses(system, timeline)
    network = Network(system)
    _need_paths(network)
    _need_times(system)
    if options.order is None or options.order > 2:
        _need_room(network, options.order)
    components = components_of(system)
    missing = requirements.missing_prices(system, timeline)
    if unknown := [part.key for part in components if not outage_of(part).has_rates]:
        reason = f"no repair time (`mttr`) is given for {some_of(unknown, 3)}"
        missing = dict.fromkeys(FREQUENCIES, reason) | missing
    return Capabilities(frozenset(STEADY_STATE), components, timeline.clock.years is not None, missing=missing)


def _need_paths(network: Network) -> None:
    points = dict(zip(network.names, network.graph.points, strict=True))
    stranded = [name for name, node in points.items() if node not in network.blocks[0]]
    if not stranded:
        return
    subject = f"load point {stranded[0]} has" if len(stranded) == 1 else f"load points {some_of(stranded)} have"
    if points[stranded[0]] in network.blocks[-1]:
        hint = "a normally open path is only a back-up: close one with `open no`"
    elif one_way := [edge.name for edge in network.system.edges if not all(edge.ways)]:
        hint = f"connect it to a source; supply cannot pass backwards through the one-way link {some_of(one_way, 3)}"
    elif network.blocks[-1]:
        hint = "connect it to a bus that has `source yes` or a unit"
    else:
        hint = "connect it to a source, or give the bus where supply enters `source yes`"
    # A unit of no capacity is no source, nor a link of no rating a path, and that can come from a mistake in a number.
    structural = all(one.capacity for one in network.system.units + network.system.branches)
    structural &= all(all(edge.ways) for edge in network.system.edges)
    raise Refusal(f"{subject} no path to a source", hint, f"bus {stranded[0]}", structural)


def _need_times(system: System) -> None:
    has_back_up = any(edge.normally_open for edge in system.edges)
    for part in components_of(system):
        outage, is_open = outage_of(part), isinstance(part, Edge) and part.normally_open
        if outage.switching is None and (is_open or outage.active_rate):
            lack = (
                "is normally open, but has no time to close" if is_open else "has active faults, but no time to clear"
            )
            raise Refusal(f"{part.key} {lack}", "give it `switching`, such as `switching 1 h`", part.key)
        if has_back_up and not is_open and not outage.has_rates:
            reason = f"{part.key} has no repair time, so the hours that a normally open path saves are unknown"
            raise Refusal(reason, "give it `mttr`", part.key)


def _need_room(network: Network, order: int | None) -> None:
    """Searches a few load points, and stops as soon as their work shows that the whole would take too long."""
    count, finder = len(network.names), Finder(network)
    tried = sorted({count * (2 * n + 1) // (2 * _TRIED_POINTS) for n in range(_TRIED_POINTS)})
    stages = range(len(network.blocks))
    meshes = [
        {crossing for stage in stages for crossing in finder.crossings(point, stage) if len(crossing[0].chains) > 1}
        for point in range(count)
    ]
    some, every = set().union(*(meshes[point] for point in tried)), set().union(*meshes)
    allowance = MOST_STEPS * max(len(some) / max(len(every), 1), len(tried) / count)
    try:
        for done, point in enumerate(tried, 1):
            finder.ground.most_steps = int(allowance * (done + 1) / (len(tried) + 1))
            finder.families(point, order or finder.usual_order(point))
    except TooLarge:
        raise too_large(network, order) from None
