"""Where connection alone makes a network look more reliable than it is."""

from collections import Counter
from collections.abc import Iterator

from reldsl.base.names import name_order, some_of
from reldsl.engines.cutsets.families import Network
from reldsl.model.components import PROTECTIVE, SWITCHGEAR, Edge
from reldsl.model.radial import radial_buses
from reldsl.model.system import System
from reldsl.model.topology import Groups

# A source is far too small below this share of a load point's peak.
_FAR_SMALLER = 0.5


def doubts(network: Network) -> list[str]:
    return [*_on_isolation(network.system, set(network.names)), *_on_small_sources(network)]


def _is_passive(edge: Edge) -> bool:
    """Whether it fails, and the script has not said which of its failures trip breakers."""
    return not edge.normally_open and 0 < edge.outage.unavailability < 1 and not edge.outage.active_rate


def _on_isolation(system: System, points: set[str]) -> Iterator[str]:
    """On a radial branch, a fault that hits load points which the plain outage leaves served, or lets a tie serve."""
    radial, sources = radial_buses(system), {bus.name for bus in system.buses if bus.source}
    closed = [edge for edge in system.edges if not edge.normally_open]
    beyond, tied = Counter(points), {end for edge in system.edges if edge.normally_open for end in _ends(edge)}
    # The buses with a load point that no switchgear parts from them, on the side away from the source.
    unswitched = set(points)
    for bus, (edge, above) in reversed(radial.items()):
        beyond[above] += beyond[bus]
        tied |= {above} if bus in tied else set()
        unswitched |= {above} if bus in unswitched and edge.kind not in SWITCHGEAR else set()
    # The load points that a fault at each bus interrupts. A branch is taken to be protected where it leaves a mesh.
    tripped: dict[str, int] = {}
    flattered: list[str] = []
    for bus, (edge, above) in radial.items():
        before = tripped.get(above, beyond[above if above in sources else bus])
        tripped[bus] = beyond[bus] if edge.kind in PROTECTIVE else before
        if _is_passive(edge) and not edge.has_no_impedance:
            flattered += [edge.name] * (before > beyond[bus] or (bus in tied and bus in unswitched))
    hanging = {edge.name for edge, _ in radial.values()}
    meshed = [edge for edge in closed if edge.name not in hanging and _is_passive(edge) and not edge.has_no_impedance]
    if flattered := sorted(flattered, key=name_order):
        yield (
            f"These figures are too good for a feeder: a failure of {some_of(flattered, 3)} is taken as"
            " isolated at both ends at once, though no breaker or fuse is there to do it. `assess distribution`"
            " isolates faults only where the switches are."
        )
    elif meshed:
        zones = Groups(_ends(edge) for edge in closed if edge.kind not in PROTECTIVE)
        loaded = set(map(zones.root, points))
        if unguarded := [edge.name for edge in meshed if zones.root(edge.from_bus) in loaded]:
            yield (
                f"A failure of {some_of(unguarded, 3)} is taken as isolated at both ends at once, as if by breakers"
                " that are not drawn. If there are none, give `active_rate`, or use `assess distribution` where the"
                " network is run radially."
            )


def _ends(edge: Edge) -> tuple[str, str]:
    return edge.from_bus, edge.to_bus


def _on_small_sources(network: Network) -> Iterator[str]:
    """What a bus's plant can give is weighed with its largest unit out, if another is left to count as a source."""
    system, timeline = network.system, network.timeline
    sources = {bus.name for bus in system.buses if bus.source}
    sizes: dict[str, list[tuple[float, bool]]] = {}
    for unit in system.units:
        sizes.setdefault(unit.bus or "", []).append((unit.capacity, unit.can_fail))
    for branch in system.branches:
        sizes.setdefault(system.upstream(branch)[1].bus or "", []).append((branch.capacity, branch.can_fail))
    # Plant matters only to the load points that it can reach without passing a bus that is a source in any case.
    groups = Groups(_ends(edge) for edge in system.edges if sources.isdisjoint(_ends(edge)))
    least: dict[str, tuple[float, str]] = {}
    for bus, plant in sizes.items():
        if bus not in sources and (whole := sum(size for size, _ in plant)):
            largest = max((size for size, can_fail in plant if can_fail), default=0.0)
            here = (whole - largest if largest < whole else whole), bus
            least[groups.root(bus)] = min(least.get(groups.root(bus), here), here)
    peaks = (timeline.peaks + timeline.steady)[network.places].tolist()
    short = [
        (small[0] / peak, name, peak, *small)
        for name, peak in zip(network.names, peaks, strict=True)
        if (small := least.get(groups.root(name))) and small[0] < _FAR_SMALLER * peak
    ]
    if short:
        (_, name, peak, size, bus), *others = sorted(short)
        more = f" The same goes for load point {some_of([one[1] for one in others], 3)}." if others else ""
        yield (
            f"Load point {name} ({peak:g} MW) counts as served by as little as {size:g} MW of plant at bus {bus},"
            f" a source far smaller than its load.{more} Remove plant that cannot carry the load, or use"
            " `assess composite`."
        )
