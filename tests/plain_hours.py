"""One simulated pass as a linear program for every hour, with a variable for each thing that a store can do."""

import numpy as np
from plain import blocks_of, level, limit, loads_at, supply_by_bus
from scipy.optimize import linprog


class Program:
    """Each variable puts its MW into some rows, which must come to their totals."""

    def __init__(self):
        self.columns, self.totals = {}, {}

    def add(self, name, cost, least, most):
        self.columns[name] = cost, (least, most), {}
        return self.columns[name][2]

    def solve(self):
        costs, bounds, columns = zip(*self.columns.values(), strict=True)
        rows = list({row: None for column in columns for row in column} | self.totals)
        matrix = [[column.get(row, 0) for column in columns] for row in rows]
        found = linprog(costs, A_eq=matrix, b_eq=[self.totals.get(row, 0) for row in rows], bounds=bounds)
        assert found.status == 0, found.message
        return dict(zip(self.columns, found.x, strict=True))


def _network(program, system, shares, step):
    for edge in system.edges:
        if shares.get(edge.key, 1):
            column = program.add(edge.key, 0, -limit(edge, "reverse_rating", step), limit(edge, "rating", step))
            column |= {edge.from_bus: -1, edge.to_bus: 1}
            column |= {one.key: dict(one.members).get(edge.key, 0) for one in system.interfaces}
    for one in system.interfaces:
        program.add(one.key, 0, -limit(one, "reverse_rating", step), limit(one, "rating", step))[one.key] = -1


def one_pass(system, shares_at, steps, hours):
    """On links, with one flexible load at most and distinct prices. Gives the MW shed [step, bus], and each store's
    books in MWh. Any costs in the order of use would do.
    """
    charge = {one: one.initial * limit(one, "energy", 0) for one in system.storages}
    books = {one.name: dict(start=charge[one], inflow=0, taken=0, delivered=0, spilled=0, lost=0) for one in charge}
    debts, sheds = [], []
    for step in range(steps):
        shares, program, is_last = shares_at(step), Program(), step == steps - 1
        loads, own = loads_at(system, step), dict.fromkeys(system.bus_position, 0) | supply_by_bus(system, shares, step)
        _network(program, system, shares, step)
        for bus in loads:
            own[bus] += max(-loads[bus], 0)
            program.add(f"plant {bus}", 0, 0, own[bus])[bus] = 1
            program.totals[bus] = loads[bus] = max(loads[bus], 0)
        inflows, kept = {}, {}
        for one in charge:
            left = min(charge[one] * (1 - one.self_discharge) ** hours, limit(one, "energy", step))
            books[one.name]["lost"] += charge[one] - left
            charge[one] = left
        lasts = {one: charge[one] * one.efficiencies[1] / max(limit(one, "power", step), 1e-9) for one in charge}
        for rank, one in enumerate(sorted(charge, key=lambda one: -round(lasts[one], 9))):
            up, (charging, discharging) = shares.get(one.key, 1), one.efficiencies
            inflows[one], exports = level(one.inflow, step) if one.inflow else 0, limit(one, "export_limit", step) * up
            room = (
                min(limit(one, "charge_power", step), (limit(one, "energy", step) - charge[one]) / charging / hours)
                * up
            )
            kept[one] = min(inflows[one], room)
            sizes = {"surplus": min(inflows[one] - kept[one], exports)}
            sizes["passed"] = min(kept[one], exports - sizes["surplus"])
            sizes["given"] = min(
                limit(one, "power", step), charge[one] * discharging / hours, exports - sum(sizes.values())
            )
            for use, cost in (("surplus", 0), ("passed", 30 + rank), ("given", 50 + rank)):
                program.add((one, use), cost, 0, sizes[use])[one.bus] = 1
            program.add((one, "taken"), -1 - rank, 0, min(limit(one, "import_limit", step), room - kept[one]))[
                one.bus
            ] = -1
            own[one.bus] += sum(sizes.values())
        for one in system.flexibles:
            owed, energy = sum(debt for _, debt in debts), limit(one, "energy", step)
            due = max(
                sum(debt for then, debt in debts if is_last or (step - then) * hours >= one.payback), owed - energy
            )
            defer = (
                min(limit(one, "power", step), (energy - owed + due) / hours, loads[one.bus])
                * shares.get(one.key, 1)
                * (not is_last)
            )
            drop = due / hours * (not one.rollover)
            if system.sharing == "own_first":
                drop = min(drop, max(loads[one.bus] + drop - own[one.bus], 0))
            program.add("repaid", -20, 0, max(min(limit(one, "payback_power", step), owed / hours) - due / hours, 0))[
                one.bus
            ] = -1
            program.add("dropped", 70, 0, drop)[one.bus] = program.add("deferred", 80, 0, max(defer, 0))[one.bus] = 1
            program.totals[one.bus] += due / hours
            loads[one.bus] += due / hours - drop - max(defer, 0)
        lacking = {bus: max(loads[bus] - own[bus], 0) if system.sharing == "own_first" else np.inf for bus in loads}
        blocks = blocks_of(system, loads)
        for number, (bus, megawatts, _) in enumerate(blocks):
            program.add(number, 100 + number, 0, min(megawatts, lacking[bus]))[bus] = 1
            lacking[bus] -= min(megawatts, lacking[bus])
        found, shed = program.solve(), dict.fromkeys(loads, 0.0)
        for number, (bus, _, _) in enumerate(blocks):
            shed[bus] += found[number]
        for one in system.flexibles:
            shed[one.bus] += found["dropped"]
            cleared = due + found["repaid"] * hours
            for at, (then, debt) in enumerate(debts):
                debts[at], cleared = (then, max(debt - cleared, 0)), max(cleared - debt, 0)
            debts.append((step, found["deferred"] * hours))
        for one in charge:
            passed, given, taken = (found[one, use] * hours for use in ("passed", "given", "taken"))
            stored, (charging, discharging) = kept[one] * hours - passed + taken, one.efficiencies
            charge[one] += stored * charging - given / discharging
            entries = (
                inflows[one] * hours,
                taken,
                passed + given,
                (inflows[one] - kept[one]) * hours,
                stored * (1 - charging) + given / discharging - given,
            )
            for name, energy in zip(("inflow", "taken", "delivered", "spilled", "lost"), entries, strict=True):
                books[one.name][name] += energy
            books[one.name]["end"] = charge[one]
        sheds.append(list(shed.values()))
    return np.array(sheds), books
