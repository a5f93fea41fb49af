"""pandapower's transformers as DC branches, by its pi model."""

import cmath
import math

from reldsl.base.diagnostics import Mistake
from reldsl.importers.pandapower.tables import Element, Tables
from reldsl.importers.power_flow_case import Network, star_reactances

_SIDES = ("hv", "mv", "lv")
# In radians. The sine of a far larger angle has no digits left.
_MOST_ANGLE = 1e6


def loading_limit(element: Element) -> float:
    return element.number("max_loading_percent", 100.0) / 100 * element.number("df", 1.0)


def circuits(element: Element, is_open: bool) -> dict[str, int]:
    """Its properties `count` and `open`. Circuits in parallel can fail one by one."""
    parallel = element.positive("parallel", 1.0)
    if not parallel.is_integer():
        raise element.mistake("parallel", "must be a whole number")
    return ({"count": int(parallel)} if parallel > 1 else {}) | ({"open": True} if is_open else {})


def _tap(element: Element, changer: str) -> complex:
    """What a tap changer multiplies its winding's voltage by."""
    if f"{changer}_pos" not in element.cells or f"{changer}_neutral" not in element.cells:
        return 1
    steps = element.number(f"{changer}_pos") - element.number(f"{changer}_neutral")
    change = steps * element.number(f"{changer}_step_percent", 0.0) / 100
    angle = math.radians(element.number(f"{changer}_step_degree", 0.0))
    kind = element.word(f"{changer}_changer_type")
    if f"{changer}_phase_shifter" in element.cells and not kind:
        kind = "Ideal" if element.flag(f"{changer}_phase_shifter") else "Ratio"
    if not (abs(change) < 1 and abs(steps * angle) < _MOST_ANGLE and abs(angle) < _MOST_ANGLE):
        raise element.mistake("the tap", "changes the voltage by 100% or more")
    if kind == "Ideal":
        return cmath.rect(1, steps * angle if angle else 2 * math.asin(change / 2))
    return 1 + cmath.rect(change, angle) if kind in ("Ratio", "Symmetrical") else 1


def _at_its_step(element: Element, tables: Tables) -> tuple[Element, complex]:
    """The row that holds its short-circuit voltages, and its tap."""
    if not element.flag("tap_dependency_table"):
        return element, _tap(element, "tap")
    row = tables.tap_steps.get((element.number("id_characteristic_table"), element.number("tap_pos")))
    if row is None:
        reason = f"trafo_characteristic_table has no row for the tap of {element.table} {element.key}"
        raise Mistake(element.span, reason)
    return row, cmath.rect(row.positive("voltage_ratio"), math.radians(row.number("angle_deg", 0.0) % 360))


def _reactance(row: Element, side: str = "") -> float:
    """On the transformer's own base."""
    whole, resistive = row.number(f"vk{side}_percent"), row.number(f"vkr{side}_percent", 0.0)
    if not abs(resistive) <= abs(whole):
        raise row.mistake(f"vkr{side}_percent", f"is above its vk{side}_percent")
    return math.copysign(math.sqrt(whole * whole - resistive * resistive), whole) / 100


def add_two_windings(element: Element, tables: Tables, is_open: bool, network: Network) -> None:
    ends = tables.ends_of(element, "hv_bus", "lv_bus")
    if not network.serves(element.name, element.span, element.in_service, *ends):
        return
    row, first_tap = _at_its_step(element, tables)
    rated, shift = element.positive("sn_mva"), element.number("shift_degree", 0.0)
    x = _reactance(row) * tables.base / rated
    x *= (
        element.positive("vn_hv_kv")
        / tables.kilovolts[ends[0]]
        * element.positive("vn_lv_kv")
        / tables.kilovolts[ends[1]]
    )
    for side, tap in ((element.word("tap_side"), first_tap), (element.word("tap2_side"), _tap(element, "tap2"))):
        if side in ("hv", "lv"):
            x *= abs(tap)
            shift += math.degrees(cmath.phase(tap)) * (1 if side == "hv" else -1)
    more = circuits(element, is_open)
    network.branch("transformer", element.name, ends, element.span, x, rated * loading_limit(element), shift, **more)


def add_three_windings(element: Element, tables: Tables, open_at: set[str], network: Network) -> None:
    """Three branches round a star bus, which has the voltage of the bus on the high side."""
    buses, span = tables.ends_of(element, *(f"{side}_bus" for side in _SIDES)), element.span
    names = [f"{element.name}.{side}" for side in _SIDES]
    live = [network.serves(name, span, element.in_service, bus) for name, bus in zip(names, buses, strict=True)]
    if not any(live):
        return
    star = network.star_bus(element.name, span, buses[0])
    row, tap = _at_its_step(element, tables)
    rated = [element.positive(f"sn_{side}_mva") for side in _SIDES]
    pairs = [
        _reactance(row, f"_{side}") * tables.base / min(rated[at], rated[(at + 1) % 3])
        for at, side in enumerate(_SIDES)
    ]
    star_ratio = element.positive("vn_hv_kv") / tables.kilovolts[buses[0]]
    for side, bus, size, x, is_live in zip(_SIDES, buses, rated, star_reactances(*pairs), live, strict=True):
        x *= star_ratio * element.positive(f"vn_{side}_kv") / tables.kilovolts[bus]
        shift = 0.0 if side == "hv" else element.number(f"shift_{side}_degree", 0.0)
        if element.word("tap_side") == side:
            x *= 1 / abs(tap) if element.flag("tap_at_star_point") else abs(tap)
            shift += math.degrees(cmath.phase(tap)) * (1 if side == "hv" else -1)
        if is_live:
            ends, more = (bus, star) if side == "hv" else (star, bus), {"open": True} if bus in open_at else {}
            rating = size * loading_limit(element)
            network.branch("transformer", f"{element.name}.{side}", ends, span, x, rating, shift, **more)
