"""What a reader of the results for feeders must be told."""

import math
from collections.abc import Iterator, Sequence

from reldsl.base.names import some_of
from reldsl.engines.distribution.capabilities import sole_sources
from reldsl.engines.distribution.zones import Zones
from reldsl.model.components import SWITCHGEAR, Component

FAILED = (
    "With a component failed, the load that waits for its repair is out all the time, and is interrupted no more often."
    " For frequencies, rank by criticality or marginal."
)
UNPROVED = (
    "After some faults there are too many ways to share the rated ties to try them all, so the nearest zones that fit"
    " are picked up. Another choice might serve more, and so a new switch may seem to do harm."
)
UNSEEN_MOMENTARY = (
    "Interruptions of five minutes or less are in none of these figures. With `customers`, `maifi` counts them."
)


def _named(parts: Sequence[Component]) -> str:
    return some_of([part.key for part in parts], 3)


def untried(chance: float) -> str:
    return (
        f"Too many ties may be unavailable at once to try every case. In up to {100 * chance:.2g}% of the faults of a"
        " zone no tie is taken to help, so durations are too long."
    )


def assumptions(zones: Zones) -> Iterator[str]:
    system, timeline = zones.system, zones.timeline
    yield "Faults are taken one at a time: outages that overlap are left out."
    if any(timeline.column[zones.places]):
        yield "Load varies: a load point that is interrupted loses its mean load over the period."
    yield from _on_sources(zones)
    yield from _on_ties(zones)
    timed = [part for part in system.components if part.outage.switching is not None and part.kind not in SWITCHGEAR]
    if timed := [part for part in timed if not getattr(part, "normally_open", False)]:
        yield f"Only a switch, breaker or fuse isolates a fault, so `switching` is not used on {_named(timed)}."
    if active := [part for part in system.components if part.outage.active_rate]:
        yield f"Every failure is a fault, so `active_rate` is not used on {_named(active)}."
    if rated := [edge for edge in system.edges if edge.tie_rating < math.inf and not edge.normally_open]:
        yield f"Only open ties limit the load, so `rating` is not used on {_named(rated)}."
    yield from timeline.notes


def _on_sources(zones: Zones) -> Iterator[str]:
    system, sole = zones.system, {unit.key for unit in sole_sources(zones.system)}
    if system.plants and any(bus.source for bus in system.buses):
        yield f"Only a bus with `source yes` supplies load, and no island is run. Not used: {_named(system.plants)}."
    elif system.plants:
        yield f"No bus has `source yes`, so the plant at bus {some_of(zones.sources)} is a source, whatever its size."
        if failing := [part for part in (*system.units, *system.farm_parts) if part.can_fail and part.key not in sole]:
            yield f"Plant fails only as a bus's one two-state unit. The outages of {_named(failing)} are not counted."
    if dead := [bus for bus, zone in zones.zone_of.items() if zone >= len(zones.end)]:
        yield f"Bus {some_of(dead)}: no closed path to a source, so faults there interrupt nobody."


def _on_ties(zones: Zones) -> Iterator[str]:
    if any(inlet.limits for inlet in zones.inlets):
        yield (
            "Rated ties pick up the whole zones that fit and save most customer-hours, with each load at its peak"
            " and each rating at its lowest."
        )
    if failing := [tie for tie in zones.ties if tie.outage.rates[0]]:
        yield f"The failure of an open tie makes it unavailable, and interrupts nobody: {_named(failing)}."
    # The first breaker of a feeder is left out: it is opened only for a fault in the substation.
    untimed = [
        switch
        for zone, switch in enumerate(zones.switch)
        if switch and switch.outage.switching is None and zones.first_tie[zone] < math.inf
        if zones.switch[zones.parent[zone]]
    ]
    if untimed:
        yield f"With no `switching`, these are open by the time that a tie beyond them closes: {_named(untimed)}."
