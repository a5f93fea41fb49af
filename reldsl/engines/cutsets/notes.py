"""What a reader of cut-set results must be told."""

from collections.abc import Sequence

from reldsl.base.arrays import Floats
from reldsl.base.names import some_of
from reldsl.engines.cutsets.families import Network
from reldsl.engines.cutsets.loads import Loads
from reldsl.engines.cutsets.terms import Terms

_WORTH_NAMING = 0.02
SHORT_TABLE = "The table lists only the cut sets that lose most energy. The indices count them all."


def assumptions(network: Network, loads: Loads) -> list[str]:
    system, modes = network.system, network.failures.modes
    has_faults = any(part.outage.active_rate for part in system.components)
    notes = ["Capacity limits are not considered: a load point is served in full while it has any path to a source."]
    if any(network.timeline.column[network.places]):
        notes.append("Load varies: a load point that is cut off loses its mean load over the period.")
    if loads.ever_idle:
        notes.append("A load point counts as interrupted even in hours when it draws no load.")
    if any(one.stuck for one in modes.values()):
        notes.append("At most one breaker sticks in a fault, and it counts as a failure in the order.")
    if not has_faults and any(edge.stuck for edge in system.edges):
        notes.append("`stuck` has no effect: nothing has an `active_rate`.")
    chance = network.failures.chance_of_sticking
    if likely := [key for key, one in modes.items() if sum(chance(b) for b, _ in one.stuck) > 0.5]:
        notes.append(
            f"`stuck` adds up to more than 0.5 round {some_of(likely, 3)}. Several breakers would often stick at once,"
            " so the stuck-breaker cases are only a rough guide."
        )
    return [*notes, *network.timeline.notes]


def on_what_is_left(names: list[str], left: Floats, found: Floats, loads: Loads) -> list[str]:
    """From each load point's probability [point] of loss by higher orders, and by the cut sets that were `found`."""
    if not left.any():
        return []
    energy, whole = (float(chances @ loads.mean) * loads.hours for chances in (left, found))
    note = f"Higher orders may add about {float(f'{energy:.2g}'):g} MWh to eens" + (
        f", or {100 * energy / whole:.1g}%." if energy < whole / 10 else "."
    )
    if short := [name for name, more, own in zip(names, left, found, strict=True) if more > _WORTH_NAMING * own]:
        note += f" They may matter at load point {some_of(short)}: ask for a higher `order`, or use `assess composite`."
    return [note]


def on_search(network: Network, orders: Sequence[int], terms: Sequence[Terms], by_rule: bool) -> list[str]:
    depth = f"{min(orders)}" if min(orders) == max(orders) else f"{min(orders)} to {max(orders)}"
    rule = " (for each load point, as deep as was found to matter)" if by_rule else ""
    notes = [
        f"The sum over minimal cut sets is an approximation. They were searched to order {depth}{rule}:"
        " higher orders are left out, and cut sets that share a component are taken as independent."
    ]
    if uncut := [name for name, own in zip(network.names, terms, strict=True) if not own]:
        notes.append(f"No cut set was found to that order for load point {some_of(uncut)}, so the figures there are 0.")
    final = len(network.graph.closing_times)
    down = [(name, own[()].last_stage == final) for name, own in zip(network.names, terms, strict=True) if () in own]
    if lost := [name for name, for_good in down if for_good]:
        notes.append(f"Components that are always out leave load point {some_of(lost)} without supply all the time.")
    if moved := [name for name, for_good in down if not for_good]:
        notes.append(f"Components that are always out leave load point {some_of(moved)} on a normally open path.")
    return notes
