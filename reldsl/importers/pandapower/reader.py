"""pandapower networks. A bus is named by its index, anything else by its table and index: `line_3`."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from reldsl.base.diagnostics import Mistake, Span
from reldsl.base.inputs import Inputs
from reldsl.importers.pandapower.tables import UNSUPPORTED, Element, Tables, from_json, from_net
from reldsl.importers.pandapower.transformers import add_three_windings, add_two_windings, circuits, loading_limit
from reldsl.importers.power_flow_case import NO_OUTAGE_DATA, Cost, Network, piecewise_cost, polynomial_cost
from reldsl.importers.records import Imported
from reldsl.importers.script import as_script

_BRANCHES = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_ENDS = ("from_bus", "to_bus", "hv_bus", "mv_bus", "lv_bus")


def _set_point(element: Element) -> float:
    if element.table == "motor":
        loading = element.number("loading_percent", 100.0) / element.positive("efficiency_percent", 100.0)
        power = element.number("pn_mech_mw") * loading
    elif element.table.startswith("asymmetric"):
        power = sum(element.number(f"p_{phase}_mw", 0.0) for phase in "abc")
    else:
        power = element.number("p_mw")
    return power * element.number("scaling", 1.0)


def _add_draws(tables: Tables, network: Network) -> None:
    for table in ("load", "motor", "asymmetric_load", "ward", "xward", "shunt"):
        for element in tables.of(table):
            bus, span = element.key_in("bus"), element.span
            if not element.in_service:
                network.serves(element.name, span, False, bus)
            elif table == "shunt":
                network.draw(bus, span)
                ratio = tables.kilovolts[bus] / element.positive("vn_kv", tables.kilovolts[bus])
                network.draw(bus, span, shunt=element.number("p_mw", 0.0) * element.number("step", 1.0) * ratio**2)
                if element.flag("step_dependency_table"):
                    network.remark("A shunt draws p_mw a step, whatever its table of steps says", element.name)
            elif table.endswith("ward"):
                network.draw(bus, span, element.number("ps_mw"), element.number("pz_mw", 0.0))
            else:
                network.draw(bus, span, _set_point(element))


def _piecewise(row: Element) -> Cost:
    """Each piece is its first and last output and its price."""
    points: list[tuple[float, float]] = []
    try:
        for first, last, price in (map(float, piece) for piece in row.cells["points"]):
            points = points or [(first, first * price)]
            points.append((last, points[-1][1] + (last - first) * price))
    except (KeyError, TypeError, ValueError, OverflowError):
        raise row.mistake("the points", "must be lists of three numbers") from None
    return piecewise_cost(points, row.span)


def _costs(tables: Tables) -> dict[str, Cost]:
    costs = {}
    for row in tables.of("poly_cost"):
        terms = [row.number(column, 0.0) for column in ("cp2_eur_per_mw2", "cp1_eur_per_mw", "cp0_eur")]
        costs[f"{row.word('et')}_{row.key_in('element')}"] = polynomial_cost(terms)
    for row in tables.of("pwl_cost"):
        if row.word("power_type") != "q":
            costs[f"{row.word('et')}_{row.key_in('element')}"] = _piecewise(row)
    return costs


def _add_units(tables: Tables, network: Network) -> None:
    costs = _costs(tables)
    for table in ("ext_grid", "gen", "sgen", "asymmetric_sgen"):
        for element in tables.of(table):
            name, bus = element.name, element.key_in("bus")
            if not network.unit_serves(name, element.span, element.in_service, bus):
                continue
            is_slack = table == "ext_grid" or element.flag("slack")
            if is_slack:
                network.reference(bus)
            if is_slack or "max_p_mw" in element.cells:
                most = element.number("max_p_mw", math.inf)
            else:
                most = _set_point(element)
                network.remark("With no max_p_mw, the capacity is p_mw times scaling", name)
            least = element.number("min_p_mw", 0.0)
            network.unit(name, bus, element.span, most, least, costs.get(name), type=element.word("type") or table)


def _add_storage(element: Element, network: Network) -> None:
    if not network.serves(element.name, element.span, element.in_service, bus := element.key_in("bus")):
        return
    if "max_e_mwh" not in element.cells:
        network.remark("Storage with no max_e_mwh is left out", element.name)
        return
    # Its sign is a load's, so the most that it gives is its least power.
    column = next((column for column in ("min_p_mw", "sn_mva", "max_p_mw") if element.cells.get(column)), "p_mw")
    network.remark(f"Storage has no losses, and its power both ways is its {column}", element.name)
    most, least = element.number("max_e_mwh"), element.number("min_e_mwh", 0.0)
    values = {"at": bus, "power": abs(element.number(column)), "energy": most - least}
    if most > least and (held := element.number("soc_percent", 0.0) / 100 * most - least) > 0:
        values["initial"] = min(held / (most - least), 1.0)
    network.add("storage", element.name, values, element.span)


def _add_switch(switch: Element, ends: tuple[str, str], network: Network, with_fuses: bool) -> None:
    is_open, kind = not switch.flag("closed", True), switch.word("type")
    if with_fuses and kind.lower() == "fuse" and ends[0] != ends[1]:
        network.add(
            "fuse", switch.name, {"from": ends[0], "to": ends[1]} | ({"open": True} if is_open else {}), switch.span
        )
    else:
        network.switch(switch.name, ends, switch.span, kind == "CB", is_open)


def _keep_end_switches(tables: Tables, network: Network) -> None:
    """Each switch at the end of a branch gets a bus of its own, and the branch is moved there."""
    rows = {row.name: row for table in _BRANCHES.values() for row in tables.of(table)}
    buses, kept, moved = {bus.key: bus for bus in tables.of("bus")}, [], dict[tuple[str, str], str]()
    for switch in tables.of("switch"):
        if switch.word("et") not in _BRANCHES:
            kept.append(switch)
            continue
        bus, branch = switch.key_in("bus"), rows.get(f"{_BRANCHES[switch.word('et')]}_{switch.key_in('element')}")
        if not branch or bus not in buses or bus not in (branch.key_in(end) for end in _ENDS if end in branch.cells):
            raise switch.mistake("element", f"is no branch that ends at bus {bus}")
        if network.serves(switch.name, switch.span, branch.in_service, bus):
            network.bus(end := f"{switch.name}.end", switch.span, area=_zone(buses[bus]))
            _add_switch(switch, (moved.get((branch.name, bus), bus), end), network, with_fuses=True)
            moved[branch.name, bus], tables.kilovolts[end] = end, tables.kilovolts[bus]
    tables.rows["switch"] = kept
    tables.moved = moved


def _add_switches(tables: Tables, network: Network, with_fuses: bool) -> dict[str, set[str]]:
    """Gives the buses at which each line and transformer is switched off."""
    opened: dict[str, set[str]] = {}
    for switch in tables.of("switch"):
        bus, other, is_open = switch.key_in("bus"), switch.key_in("element"), not switch.flag("closed", True)
        table = (_BRANCHES | {"b": "bus"}).get(switch.word("et"))
        if table is None:
            raise switch.mistake("et", "must be b, l, t or t3")
        if table != "bus":
            if is_open:
                opened.setdefault(f"{table}_{other}", set()).add(bus)
            else:
                network.remark(
                    "Closed switches at the ends of branches are components only with `switches keep`", switch.name
                )
        elif network.serves(switch.name, switch.span, True, bus, other):
            if ohms := switch.number("z_ohm", 0.0):
                # pandapower takes a switch's resistance to be twice its reactance.
                x = ohms / math.sqrt(5) * tables.base / tables.kilovolts[bus] ** 2
                more = {"open": True} if is_open else {}
                network.branch("line", switch.name, (bus, other), switch.span, x, 0.0, 0.0, **more)
            else:
                _add_switch(switch, (bus, other), network, with_fuses)
    return opened


def _add_branch(element: Element, tables: Tables, is_open: bool, network: Network) -> None:
    name, span, ends = element.name, element.span, tables.ends_of(element, "from_bus", "to_bus")
    if not network.serves(name, span, element.in_service, *ends):
        return
    if element.table == "dcline":
        limit = abs(element.number("max_p_mw" if "max_p_mw" in element.cells else "p_mw"))
        forward, backward = (limit, 0.0) if element.number("p_mw", 0.0) >= 0 else (0.0, limit)
        network.remark("A dcline carries power only the way that its p_mw flows", name)
        network.link(name, ends, span, forward, backward)
    elif element.table == "impedance":
        x = element.number("xft_pu") * tables.base / element.positive("sn_mva")
        network.branch("line", name, ends, span, x, 0.0, 0.0)
    else:
        voltage = tables.kilovolts[ends[0]]
        x = element.number("x_ohm_per_km") * element.number("length_km") * tables.base / voltage**2
        rating = math.sqrt(3) * voltage * element.number("max_i_ka", 0.0) * loading_limit(element)
        length = {"length": kilometres} if (kilometres := element.number("length_km")) >= 0 else {}
        network.branch("line", name, ends, span, x, rating, 0.0, **length, **circuits(element, is_open))


def _zone(bus: Element) -> str | None:
    return (bus.key_in("zone") if isinstance(bus.cells.get("zone"), float) else bus.word("zone")) or None


def _place(bus: Element) -> tuple[float, float]:
    """Latitude and longitude, from its GeoJSON point."""
    try:
        longitude, latitude = map(float, json.loads(bus.word("geo"))["coordinates"])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return 0.0, 0.0
    return latitude, longitude


def _imported(tables: Tables, options: Mapping[str, Any]) -> Imported:
    for element in (element for table in UNSUPPORTED for element in tables.of(table) if element.in_service):
        hint = "take it out of service, and declare a line or link in its place"
        raise Mistake(element.span, f"the table `{element.table}` has no counterpart in a DC power flow here", hint)
    network = Network(tables.base, tables.span, options)
    network.notes.append(NO_OUTAGE_DATA)
    for bus in tables.of("bus"):
        network.bus(bus.key, bus.span, bus.in_service, _zone(bus))
        network.describe(bus.key, bus.word("name"), *_place(bus))
        tables.kilovolts[bus.key] = bus.positive("vn_kv")
    _add_draws(tables, network)
    _add_units(tables, network)
    for element in tables.of("storage"):
        _add_storage(element, network)
    if keeps_switches := options.get("switches") == "keep":
        _keep_end_switches(tables, network)
        grids = {grid.key_in("bus") for grid in tables.of("ext_grid") if grid.in_service}
        for record in (record for record in network.records if record.kind == "bus" and record.name in grids):
            record.values["source"] = True
    opened = _add_switches(tables, network, keeps_switches)
    for element in (*tables.of("line"), *tables.of("impedance"), *tables.of("dcline")):
        _add_branch(element, tables, element.name in opened, network)
    for element in tables.of("trafo"):
        add_two_windings(element, tables, element.name in opened, network)
    for element in tables.of("trafo3w"):
        add_three_windings(element, tables, opened.get(element.name, set()), network)
    return network.finished()


def read(path: Path, span: Span, options: dict[str, Any], inputs: Inputs) -> Imported:
    return _imported(from_json(inputs.read_text(path, span)), options)


def script_from_net(net: Mapping[str, Any], switches: str = "drop") -> str:
    """The text of a script that declares a pandapower network. Raises ValueError for one that cannot be read."""
    try:
        if not isinstance(net, Mapping):
            raise ValueError(f"expected a pandapower network, not a {type(net).__name__}")
        return as_script(_imported(from_net(net), {"switches": switches}), "a pandapower network")
    except Mistake as mistake:
        raise ValueError("; ".join(filter(None, (str(mistake), mistake.diagnostic.hint)))) from None
