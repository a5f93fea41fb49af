"""What a security check takes out, and what it leaves aside. Checking a script needs only this, and no solver."""

import math

from reldsl.base.names import name_order
from reldsl.base.refusal import Refusal
from reldsl.engines.core import requirements
from reldsl.engines.core.coverage import Coverage
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of
from reldsl.schema.aspects import Aspect as A

SECURITY = Coverage(
    (A.LOAD, A.PRIORITY, A.PLANT, A.WEATHER, A.ECONOMICS, A.NETWORK, A.POWER_FLOW),
    dict.fromkeys(
        (A.STORES, A.PERSISTENCE, A.YEARS, A.SEASONS, A.MAINTENANCE, A.UNCERTAINTY),
        "Each outage is one state at the peak, with no past or future.",
    )
    | dict.fromkeys((A.SOURCES, A.PROTECTION), "Sources and protection count only in cut sets."),
)
# Each set is a row of the result. Sets times the size of the network come to some minutes.
MOST_SETS, MOST_WORK = 1_000_000, 4e9


def outages_of(system: System, selected: tuple[str, ...] | None) -> tuple[str, ...]:
    """Their keys, in name order. By default they are the plant, the closed branches and the common causes."""
    if selected is None:
        branches = (edge for edge in system.edges if not (edge.has_no_impedance or edge.normally_open))
        keys = {part.key for part in (*system.plants, *branches, *system.commons)}
    else:
        keys = {part.key for part in requirements.network_components(system)}.intersection(selected)
    return tuple(sorted(keys, key=lambda key: name_order(f"{key.partition(' ')[2]} {key}")))


def set_count(outages: int, order: int) -> int:
    return sum(math.comb(outages, size) for size in range(1, min(order, outages) + 1))


def check(system: System, outages: int, order: int) -> None:
    SECURITY.check(system)
    requirements.need_network(system)
    requirements.need_generation(system)
    requirements.need_load_on_buses(system, timeline_of(system))
    if order < 1:
        raise Refusal("a security check takes out at least one thing", "use `dispatch` for the intact system")
    if not outages:
        raise Refusal("there is nothing to take out", "select units, closed branches, buses or common causes")
    most = int(min(MOST_SETS, MOST_WORK / (requirements.network_size(system) + 50)))
    if (count := set_count(outages, order)) > most:
        shown = f"{count:,}" if count < 10**18 else f"about 10^{round(math.log10(count))}"
        reason = f"order {order} has {shown} sets of outages; at most {most:,} of this model can be finished"
        raise Refusal(reason, "use a lower order, or " * (order > 1) + "choose some with `of`")
