"""Least-cost, evenly shared load shedding on a DC network, by repairing a dispatch with the dual simplex method.

The variables are the blocks, the nodes that have supply, the pushes, and a slack for each row. The rows are each
island's balance, and then only those limits that a power flow has shown to be broken. A branch that is out gets a
push, like a link, and limits of zero. So every state has the intact grid's PTDFs, and islands need no search.

Ties are shared as in `network.ties`: the largest share rises from the mean until it is feasible, the blocks that
forced it there are pinned, and the rest go round again.
"""

from typing import NamedTuple

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.dc_flow import Circuit, find_angles, record
from reldsl.engines.kernels.dual_simplex import FAILED, Simplex, move, price, restore
from reldsl.engines.kernels.jit import Records, inner, kernel
from reldsl.model.tolerances import FLOW_NOISE, ROUNDING_NOISE, TINY

# Beside a cost of 1 for the cheapest load. It shrinks each time that it turns out to have hidden a true cost.
_KINK, _SHRINKING = 1e-6, 0.1
# Pushes cost nothing and have no bounds, so their kinks must stay within the noise of a price.
_PUSH_STIFFNESS = 1e-3
_GOLDEN = 0.6180339887498949
_ADDED_AT_ONCE = 8
_MOST_ROUNDS = 400

# The first dispatch is a `guess` at each node's share of its supply. It rises to the `ceiling` in MW, and then on.
# `shifted` is the MW that the phase shifters amount to.
SITE = record("island", "shifted guess ceiling")


class Scratch(NamedTuple):
    """`injected` and `angles` are [node]; `flows`, `watched` and `broken` are [limit].

    `ptdfs` [slot, node] keeps those of the branches `kept` [slot].
    """

    injected: Floats
    angles: Floats
    flows: Floats
    watched: Flags
    broken: Ints
    ptdfs: Floats
    kept: Ints


@inner
def _first_dispatch(sites: Records, variables: Records, supply: Floats, load: Floats) -> int:
    """Sets out the blocks of `load` [block] and the nodes with `supply` [node], in balance if they can be.

    Gives how many variables that makes.
    """
    count, wanted, output, below, above = len(load), 0.0, 0.0, 0.0, 0.0
    for at in range(len(load)):
        variables[at].value, variables[at].most = 0.0, load[at]
        wanted += load[at]
    for node in range(len(supply)):
        if supply[node] > 0.0:
            one = variables[count]
            one.where, one.value, one.most = node, supply[node] * sites[node].guess, supply[node]
            one.high = max(min(one.most, sites[node].ceiling), one.value)
            output, below, above = output + one.value, below + one.high - one.value, above + one.most - one.high
            count += 1
    kept = min(wanted / (output + TINY), 1.0)
    first = min(max((wanted - output) / (below + TINY), 0.0), 1.0)
    second = min(max((wanted - output - below) / (above + TINY), 0.0), 1.0)
    for at in range(count):
        one = variables[at]
        one.least, one.stiffness, one.is_basic = 0.0, 1 + at * _GOLDEN - int(at * _GOLDEN), False
        if at >= len(load):
            value = one.value * kept + (one.high - one.value) * first + (one.most - one.high) * second
            one.value = min(value, one.most)
    return count


@inner
def _add_row(lp: Simplex, row: int, slacks: int, now: float, low: float, high: float) -> None:
    """Takes in a row of the matrix that has been filled up to the first of the `slacks`. Its own becomes basic."""
    matrix, inverse, rows, variables, _, _ = lp
    slack, one = slacks + row, variables[slacks + row]
    for other in range(row):
        total = 0.0
        for at in range(row):
            if rows[at].basic < slacks:
                total += matrix[row, rows[at].basic] * inverse[at, other]
        inverse[row, other], inverse[other, row] = total, 0.0
        matrix[row, slacks + other], matrix[other, slack] = 0.0, 0.0
    matrix[row, slack], inverse[row, row], rows[row].basic, rows[row].miss = -1.0, -1.0, slack, 0.0
    one.value, one.low, one.high, one.least, one.most = now, low, high, low, high
    one.reduced, one.kink, one.stiffness, one.size, one.is_basic, one.pinned = 0.0, 0.0, 1.0, 0.0, True, False


@inner
def _find_flows(circuit: Circuit, work: Scratch, variables: Records, pushes: int, slacks: int) -> None:
    """Turns `injected` into `flows`, with the pushes. It owes nothing to the program's rows, and so checks them."""
    branches, injected, angles, flows = circuit.branches, work.injected, work.angles, work.flows
    for at in range(pushes, slacks):
        injected[branches[variables[at].where].tail] += variables[at].value
        injected[branches[variables[at].where].head] -= variables[at].value
    find_angles(circuit, injected, angles)
    for at in range(len(branches)):
        one = branches[at]
        flows[at] = one.susceptance * (angles[one.tail] - angles[one.head] - one.shift)
    for at in range(pushes, slacks):
        flows[variables[at].where] -= variables[at].value
    for at in range(len(branches), len(flows)):
        flows[at] = 0.0
    for at in range(len(circuit.members)):
        member = circuit.members[at]
        flows[member.limit] += member.weight * flows[member.branch]


@inner
def _add_flow(
    circuit: Circuit,
    work: Scratch,
    variables: Records,
    row: Floats,
    branch: int,
    weight: float,
    pushes: int,
    slacks: int,
) -> None:
    """Adds this branch's flow, times a weight, to a `row` [variable]."""
    slot, one = branch % len(work.kept), circuit.branches[branch]
    ptdfs = work.ptdfs[slot]
    if work.kept[slot] != branch:
        work.kept[slot] = branch
        work.injected[one.tail] += one.susceptance
        work.injected[one.head] -= one.susceptance
        find_angles(circuit, work.injected, ptdfs)
    for at in range(pushes):
        row[at] += weight * ptdfs[variables[at].where]
    for at in range(pushes, slacks):
        pushed = circuit.branches[variables[at].where]
        row[at] += weight * (ptdfs[pushed.tail] - ptdfs[pushed.head] - (variables[at].where == branch))


@inner
def _fill_limit(
    circuit: Circuit, work: Scratch, variables: Records, row: Floats, limit: int, pushes: int, slacks: int
) -> None:
    """Writes the `row` [variable] that gives this limit's flow."""
    for at in range(slacks):
        row[at] = 0.0
    if limit < len(circuit.branches):
        _add_flow(circuit, work, variables, row, limit, 1.0, pushes, slacks)
    for at in range(len(circuit.members)):
        member = circuit.members[at]
        if member.limit == limit:
            _add_flow(circuit, work, variables, row, int(member.branch), member.weight, pushes, slacks)


@inner
def _watch_worst(limits: Floats, flows: Floats, watched: Flags, out: Flags, broken: Ints) -> int:
    """Of those not yet `watched`, lists in `broken` the limits that are `out` or most overloaded. Gives how many.

    `limits` is [limit, forward and back], and the other arrays are [limit].
    """
    count, outages = 0, 0
    for at in range(len(out)):
        within = -limits[at, 1] - FLOW_NOISE <= flows[at] <= limits[at, 0] + FLOW_NOISE
        if (out[at] or not within) and not watched[at]:
            broken[count] = at
            count, outages = count + 1, outages + out[at]
    wanted = min(count, outages + _ADDED_AT_ONCE)
    for place in range(wanted):
        worst, most = place, 0.0
        for at in range(place, count):
            branch = broken[at]
            excess = max(flows[branch] - limits[branch, 0], -limits[branch, 1] - flows[branch])
            if out[branch] or excess > most:
                worst, most = at, np.inf if out[branch] else excess
        broken[place], broken[worst] = broken[worst], broken[place]
        watched[broken[place]] = True
    return wanted


@inner
def _next_share(matrix: Floats, rows: Records, variables: Records, height: int, count: int) -> float:
    """Holds what is pinned, and caps the blocks that are left at their mean share. Gives that, or 0 if all is decided.

    Their cost is fixed, so they cannot all stay below it; and if it is feasible, they are all pinned there. `matrix` is
    [row, variable].
    """
    left, shed, cost, whole = 0, 0.0, 0.0, 0.0
    for at in range(count):
        one = variables[at]
        if one.pinned:
            one.low, one.high, one.size = one.value, one.value, 0.0
        one.reduced, one.kink, one.pinned = 0.0, _KINK * one.stiffness, one.size > 0.0
        if one.pinned:
            left, shed = left + 1, shed + one.value
            cost, whole = cost + one.cost * one.value, whole + one.cost * one.size
    if left < 2:
        return 0.0
    share = cost / whole if shed > FLOW_NOISE else 0.0
    for at in range(count):
        one = variables[at]
        if one.pinned:
            one.high = share * one.size
            move(matrix, rows, height, one, at, one.high)
    return share


@kernel
def shed_states(
    circuit: Circuit,
    sites: Records,
    lp: Simplex,
    work: Scratch,
    islands: int,
    supply: Floats,
    load: Floats,
    out: Flags,
    limits: Floats,
    shed: Floats,
    answered: Flags,
) -> None:
    """Writes MW `shed` [state, block], for `supply` [state, node], `load` [state, block] and `out` [state, limit].

    `limits` [state, limit, forward and back] may have one row for all. It sets `answered` [state] unless there is any
    doubt. The first variables must have the blocks' nodes and costs. No state's answer depends on another.
    """
    matrix, rows, variables, branches, blocks = lp.matrix, lp.rows, lp.variables, circuit.branches, load.shape[1]
    injected, flows, watched, broken = work.injected, work.flows, work.watched, work.broken
    for state in range(len(load)):
        slacks = pushes = _first_dispatch(sites, variables, supply[state], load[state])
        rated = limits[state % len(limits)]
        for limit in range(len(watched)):
            watched[limit] = False
        for branch in range(len(branches)):
            if out[state, branch] or branches[branch].is_link:
                one = variables[slacks]
                one.where, one.value, one.least, one.most = branch, 0.0, -np.inf, np.inf
                one.stiffness, one.is_basic = _PUSH_STIFFNESS, False
                slacks += 1
        for row in range(islands):
            surplus = 0.0
            for at in range(slacks):
                inside = at < pushes and sites[variables[at].where].island == row
                matrix[row, at] = inside
                if inside:
                    surplus += -variables[at].most if at < blocks else variables[at].value
            _add_row(lp, row, slacks, surplus, 0.0, 0.0)
        # The first answer ignores the branches. It shares a plain shortage evenly, which is the best start.
        height, share, kink, with_flows, afresh = islands, 0.0, _KINK, False, True
        for _ in range(_MOST_ROUNDS):
            if afresh:
                for at in range(slacks + height):
                    one = variables[at]
                    one.low, one.high, one.size = one.least, one.most, 0.0
                if price(lp, height, slacks + height, kink) == FAILED:
                    break
                share, afresh = 0.0, False
            share = restore(lp, height, slacks + height, share, kink)
            if share == FAILED:
                break
            if with_flows:
                for node in range(len(sites)):
                    injected[node] = sites[node].shifted
                for row in range(islands):
                    rows[row].miss = -variables[slacks + row].value
                for at in range(pushes):
                    one = variables[at]
                    net = one.value - one.most if at < blocks else one.value
                    injected[one.where] += net
                    rows[sites[one.where].island].miss += net
                _find_flows(circuit, work, variables, pushes, slacks)
                holds = True
                for row in range(height):
                    if row >= islands:
                        rows[row].miss = flows[variables[slacks + row].where] - variables[slacks + row].value
                    holds &= abs(rows[row].miss) <= FLOW_NOISE
                added = _watch_worst(rated, flows, watched, out[state], broken)
                if height + added > len(rows):
                    break
                for at in range(added):
                    branch = broken[at]
                    low, high = (0.0, 0.0) if out[state, branch] else (-rated[branch, 1], rated[branch, 0])
                    _fill_limit(circuit, work, variables, matrix[height], branch, pushes, slacks)
                    _add_row(lp, height, slacks, flows[branch], low, high)
                    variables[slacks + height].where = branch
                    height += 1
                if added or not holds:
                    continue
            total = 0.0
            for at in range(blocks):
                total += variables[at].value
            if total > FLOW_NOISE or share > 0.0:
                if share == 0.0:
                    moved = price(lp, height, slacks + height, kink * _SHRINKING)
                    if moved == FAILED:
                        break
                    if moved:
                        kink *= _SHRINKING
                        continue
                    for at in range(slacks + height):
                        one = variables[at]
                        one.pinned = one.reduced != 0.0
                        one.size = one.most if at < blocks and one.most > ROUNDING_NOISE else 0.0
                share = _next_share(matrix, rows, variables, height, slacks + height)
                if share > 0.0:
                    continue
                afresh = True
            if with_flows:
                for at in range(blocks):
                    shed[state, at] = min(max(variables[at].value, 0.0), variables[at].most)
                answered[state] = True
                break
            with_flows = True
