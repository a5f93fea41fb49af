"""Slow, obvious methods that the engines are held to. They share the model with reldsl, and nothing else."""

import itertools
import math

import numpy as np
from scipy.optimize import linprog

YEAR = 8760


def at_step(levels, repair, factor):
    """(share, probability) where the failure rate, or without one each chance of an outage, is times the factor."""
    others = [(share, p * factor) for share, p in levels[1:]]
    whole = levels[0][1] + sum(p for _, p in others) if repair else 1
    return [(levels[0][0], 1 - sum(p for _, p in others) / whole), *((share, p / whole) for share, p in others)], repair


def states_of(system, step=0):
    """Every joint state: each random thing's share of output, its probability, and its moves as (rate, state)."""
    options = {}
    for part in system.components:
        q, repair = part.outage.unavailability, part.outage.repair_rate or 0
        if getattr(part, "states", ()):
            options[part.key] = [(mw / part.capacity, p) for mw, p in part.states], repair
        elif q:
            options[part.key] = [(1, 1 - q), (0, q)] if q < 1 else [(0, 1)], repair
        if part.outage_profile and part.key in options:
            options[part.key] = at_step(*options[part.key], level(part.outage_profile, step))
    for farm in system.farms:
        if farm.resource and farm.resource.states:
            options[farm.resource.name] = list(farm.resource.states), 0
    for picks in itertools.product(*(range(len(levels)) for levels, _ in options.values())):
        moves = []
        for at, (levels, repair) in enumerate(options.values()):
            targets = (
                [(0, repair)]
                if picks[at]
                else [(to, repair * p / levels[0][1]) for to, (_, p) in enumerate(levels) if to]
            )
            moves += [(rate, (*picks[:at], to, *picks[at + 1 :])) for to, rate in targets]
        chosen = [levels[pick] for (levels, _), pick in zip(options.values(), picks, strict=True)]
        shares = dict(zip(options, (share for share, _ in chosen), strict=True))
        for common in system.commons:
            if shares.get(common.key) == 0:
                shares |= dict.fromkeys(common.members, 0)
        yield picks, shares, math.prod(p for _, p in chosen), moves


def level(profile, step):
    return 1.0 if profile is None else profile.levels[step]


def limit(part, name, step):
    defaults = {
        "charge_power": "power",
        "export_limit": "power",
        "import_limit": "charge_power",
        "payback_power": "power",
    }
    if getattr(part, name) is None:
        return limit(part, defaults[name], step)
    profile = dict(part.follows).get(name)
    return getattr(part, name) * (level(profile, step) / profile.levels.max() if profile else 1)


def supply_by_bus(system, shares, step):
    supply = {}
    for unit in system.units:
        full = level(unit.profile, step) * (1 if unit.profile and unit.profile.measure == "power" else unit.capacity)
        hour = step * system.demand.profile.step if unit.maintenance else 0
        full *= not any(start <= hour < start + length for start, length in unit.maintenance)
        supply[unit.bus] = supply.get(unit.bus, 0) + full * shares.get(unit.key, 1)
    for branch in system.branches:
        part, output = branch, branch.capacity
        while part.kind != "farm":
            output, part = output * shares.get(part.key, 1), system.by_key[part.parent]
        output *= shares.get(part.key, 1)
        if part.resource:
            output *= shares.get(part.resource.name, 1) * level(part.resource.profile, step)
        supply[part.bus] = supply.get(part.bus, 0) + output
    return supply


def loads_at(system, step):
    return {bus.name: bus.load * level(bus.profile or system.demand.profile, step) for bus in system.buses}


def blocks_of(system, loads):
    """(bus, MW, rank) in the order of shedding."""
    blocks = [
        (bus.name, loads[bus.name] * share, (firm, bus.iear or 1.0))
        for bus in system.buses
        for firm, share in ((False, bus.curtailable), (True, 1 - bus.curtailable))
        if share and loads[bus.name] > 0
    ]
    return sorted(blocks, key=lambda block: block[2])


def shed_without_network(system, shares, step):
    loads = loads_at(system, step)
    short, shed = sum(loads.values()) - sum(supply_by_bus(system, shares, step).values()), dict.fromkeys(loads, 0.0)
    for _, tier in itertools.groupby(blocks_of(system, loads), key=lambda block: block[2]):
        tier = list(tier)
        size = sum(mw for _, mw, _ in tier)
        for bus, mw, _ in tier if short > 1e-6 else ():
            shed[bus] += mw * min(1, short / size)
        short -= size
    return shed


def shed_with_network(system, shares, step, fair=True):
    """One LP with an angle for every bus and a flow for every edge. Ties are evened out block by block."""
    dead = {bus.name for bus in system.buses if shares.get(bus.key) == 0}
    dead |= {device.bus for device in system.shunt_devices if shares.get(device.key) == 0}
    loads, supply = loads_at(system, step), supply_by_bus(system, shares, step)
    blocks, at = blocks_of(system, loads), system.bus_position
    edges = [
        e for e in system.edges if shares.get(e.key, 1) and not e.normally_open and not {e.from_bus, e.to_bus} & dead
    ]
    n, b, m = len(at), len(blocks), len(edges)
    count = len(system.interfaces)
    rows, rights = np.zeros((n + m + count, 2 * n + b + m + count + 1)), np.zeros(n + m + count)
    bounds = [(0, 0 if bus in dead else supply.get(bus, 0) + max(0, -loads[bus])) for bus in at]
    bounds += [(None, None)] * n
    if system.sharing == "own_first":
        lacking = {bus: max(loads[bus] - most, 0) for bus, (_, most) in zip(at, bounds, strict=False)}
        for k, (bus, mw, rank) in enumerate(blocks):
            blocks[k] = bus, min(mw, lacking[bus]), rank
            lacking[bus] -= blocks[k][1]
            rights[at[bus]] += mw - blocks[k][1]
    bounds += [(0, mw) for _, mw, _ in blocks]
    bounds += [
        (-limit(one, "reverse_rating", step), limit(one, "rating", step)) for one in (*edges, *system.interfaces)
    ]
    for k, interface in enumerate(system.interfaces):
        rows[n + m + k, 2 * n + b :][:m] = [dict(interface.members).get(edge.key, 0) for edge in edges]
        rows[n + m + k, 2 * n + b + m + k] = -1
    rows[:n, :n] = np.eye(n)
    for k, (bus, mw, _) in enumerate(blocks):
        rows[at[bus], 2 * n + k] = 1
        rights[at[bus]] += mw
    for k, edge in enumerate(edges):
        flow, tail, head = 2 * n + b + k, at[edge.from_bus], at[edge.to_bus]
        rows[tail, flow], rows[head, flow] = -1, 1
        if edge.kind != "link":
            rows[n + k, [n + tail, n + head, flow]] = 1, -1, -(edge.x or 0)
            rights[n + k] = edge.shift * system.base
    prices = [price for _, _, (_, price) in blocks]
    cost = np.zeros(rows.shape[1])
    cost[2 * n : 2 * n + b] = [
        p / min(prices) * (1 if firm else 1e-3 * min(prices) / max(prices)) for _, _, (firm, p) in blocks
    ]
    if system.shedding == "least_energy":
        found = linprog(cost > 0, A_eq=rows, b_eq=rights, bounds=[*bounds, (0, 1)])
        rows, rights = np.vstack([rows, cost > 0]), np.append(rights, found.fun)
    found = linprog(cost, A_eq=rows, b_eq=rights, bounds=[*bounds, (0, 1)])
    assert found.status == 0, found.message
    cuts, unit = found.x[2 * n : 2 * n + b], np.eye(rows.shape[1])
    undecided = [k for k in range(b) if blocks[k][1] > 0] if fair and found.fun > 1e-7 else []
    for k in np.flatnonzero(np.abs(found.lower.marginals + found.upper.marginals) > 1e-8):
        bounds[k] = (found.x[k], found.x[k])
    while undecided:
        limits, tops = np.array([unit[2 * n + k] - blocks[k][1] * unit[-1] for k in undecided]), [0] * len(undecided)
        share = linprog(unit[-1], limits, tops, rows, rights, [*bounds, (0, 1)]).fun
        within = [*bounds, (0, share + 1e-9)]
        least = {k: linprog(unit[2 * n + k], limits, tops, rows, rights, within).fun for k in undecided}
        slack = {k: share * blocks[k][1] - least[k] for k in undecided}
        for k in [k for k in undecided if slack[k] <= max(1e-6, min(slack.values()))]:
            cuts[k], bounds[2 * n + k] = (
                share * blocks[k][1],
                (bounds[2 * n + k][0], min(bounds[2 * n + k][1], share * blocks[k][1] + 1e-7)),
            )
            undecided.remove(k)
    shed = dict.fromkeys(loads, 0.0)
    for (bus, _, _), cut in zip(blocks, cuts, strict=True):
        shed[bus] += cut if cut > 1e-5 else 0
    return shed


def brute_force(system, shedding, buses=None):
    """Totals for one period by visiting every state at every step. All profiles must have the same steps."""
    profile = system.demand.profile
    if profile is None:
        hours = [YEAR]
    else:
        hours = [profile.step] * len(profile.levels) if profile.durations is None else list(profile.durations)
    chronological = profile is not None and profile.durations is None
    states = list(states_of(system))
    buses = buses or [bus.name for bus in system.buses]
    shed = {(picks, t): shedding(system, shares, t) for picks, shares, _, _ in states for t in range(len(hours))}
    lost = {key: any(cuts[bus] > 0 for bus in buses) for key, cuts in shed.items()}
    totals = dict.fromkeys(("lole", "eens", "lolf", "enlc", "elc", "ecost", "point_lole"), 0.0)
    risk = [0.0] * len(hours)
    visits = (
        (state, t) for t in range(len(hours)) for state in (states_of(system, t) if system.outage_profiles else states)
    )
    for (picks, _, p, moves), t in visits:
        length = hours[t]
        if lost[picks, t]:
            cuts, leaving = shed[picks, t], sum(rate for rate, _ in moves) / YEAR
            megawatts = sum(cuts[bus] for bus in buses)
            risk[t] += p
            totals["lole"] += p * length
            totals["eens"] += p * length * megawatts
            totals["enlc"] += p * length * leaving
            totals["elc"] += p * length * leaving * megawatts
            totals["point_lole"] += p * length * sum(cuts[bus] > 0 for bus in buses)
            totals["ecost"] += p * length * sum(cuts[bus] * (system.by_key[f"bus {bus}"].iear or 0) for bus in buses)
            totals["lolf"] += p * length * sum(rate for rate, to in moves if not lost[to, t]) / YEAR
            totals["lolf"] += p * (chronological and not lost[picks, (t - 1) % len(hours)])
    if chronological:
        day = round(24 / profile.step)
        totals["lole_days"] = sum(max(risk[start : start + day]) for start in range(0, len(risk), day))
    return totals
