"""Looks for a dispatch that serves given loads within every limit, for many states at once.

Finding one proves that no more need be shed. Not finding one proves nothing: that state goes to the solver.
"""

from dataclasses import dataclass

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.network.topologies import IslandSums, Topologies
from reldsl.model.tolerances import FLOW_NOISE, TINY

# MW. A node with less room or output than this has only rounding left to move.
_LEAST_MOVE = 1e-9
# MW of flow for each MW moved. A move that does less than this cannot relieve a branch.
_LEAST_EFFECT = 1e-6
# The same unit: the least divisor, for the states in which nothing can move.
_LEAST_RELIEF = 1e-12
# Aiming a little inside a limit keeps the next move from undoing this one.
_OVERSHOOT = 0.01


@dataclass
class Attempt:
    """MW [state, node], each state under the topology that `which` [state] names.

    `pushes` [state, steerable] steers the links, as in `Topologies.flows`.
    """

    which: Ints
    supply: Floats
    served: Floats
    output: Floats
    pushes: Floats

    def __getitem__(self, rows: Ints | Flags) -> "Attempt":
        """A copy with some states, by number or by a mask [state]."""
        return Attempt(self.which[rows], self.supply[rows], self.served[rows], self.output[rows], self.pushes[rows])


def _share(part: Floats, whole: Floats) -> Floats:
    """Between 0 and 1, elementwise."""
    return np.clip(part / np.maximum(whole, TINY), 0.0, 1.0)


def balance(topologies: Topologies, attempt: Attempt, ceiling: Floats | None = None) -> Flags:
    """Scales each island's output down to its load, or raises it towards `ceiling` [state, node] and then its supply.

    Gives whether every island can be served [state].
    """
    total = IslandSums(topologies, attempt.which)
    wanted = total(attempt.served)
    attempt.output *= _share(wanted, total(attempt.output))
    for top in (attempt.supply,) if ceiling is None else (ceiling, attempt.supply):
        room = np.maximum(top - attempt.output, 0.0)
        attempt.output += room * _share(wanted - total(attempt.output), total(room))
    served: Flags = (wanted - total(attempt.output)).max(axis=1) <= FLOW_NOISE
    return served


def _redispatch(topologies: Topologies, attempt: Attempt, branch: Ints, effect: Floats, excess: Floats) -> Flags:
    """Moves output from the nodes that load `branch` [state] most to those that load it least. Gives who could [state].

    `effect` [state, node] is the PTDF in the direction of the overload, and `excess` [state] the MW to take off.
    """
    room, output = attempt.supply - attempt.output, attempt.output
    split = np.flatnonzero(topologies.is_split[attempt.which])
    if len(split):
        island = topologies.island[attempt.which[split]]
        inside = island == island[np.arange(len(split)), topologies.grid.tail[branch[split]], None]
        output = output.copy()
        room[split] *= inside
        output[split] *= inside
    least = np.where(room > _LEAST_MOVE, effect, np.inf).min(axis=1)
    most = np.where(output > _LEAST_MOVE, effect, -np.inf).max(axis=1)
    can: Flags = most > least + _LEAST_EFFECT
    least, most = np.where(can, least, 0.0), np.where(can, most, 1.0)
    # From -1 at the most helpful node to 1 at the most harmful. Steep, so that the extremes do the work.
    lean = np.clip((effect - ((least + most) / 2)[:, None]) * (4 / (most - least))[:, None], -1.0, 1.0)
    up, down = room * np.maximum(-lean, 0.0), output * np.maximum(lean, 0.0)
    can_rise, can_fall = np.maximum(up.sum(axis=1), TINY), np.maximum(down.sum(axis=1), TINY)
    relief = np.einsum("rn,rn->r", down, effect) / can_fall - np.einsum("rn,rn->r", up, effect) / can_rise
    moved = np.minimum(excess / np.maximum(relief, _LEAST_RELIEF), np.minimum(can_rise, can_fall)) * can
    attempt.output += up * (moved / can_rise)[:, None] - down * (moved / can_fall)[:, None]
    return can


def relieve(topologies: Topologies, attempt: Attempt, rounds: int, tightness: float = 1.0) -> tuple[Flags, Flags]:
    """Mends each state's worst overload, again and again; `attempt.output` ends as far as it got.

    Gives which came within every limit [state], and the branches that each had to mend [state, branch].
    """
    grid = topologies.grid
    feasible = np.zeros(len(attempt.which), dtype=bool)
    troubled = np.zeros((len(feasible), len(grid.tail)), dtype=bool)
    if not grid.has_limits:
        return ~feasible, troubled
    rows, whole = np.arange(len(feasible)), attempt
    high, low = grid.high * tightness, grid.low * tightness
    for number in range(rounds + 1):
        flows = topologies.flows(attempt.output - attempt.served, attempt.which, attempt.pushes)
        beyond = np.maximum(flows - high, low - flows)
        branch = beyond.argmax(axis=1)
        excess = beyond[np.arange(len(rows)), branch]
        fine = excess <= FLOW_NOISE
        feasible[rows[fine]] = True
        left = np.flatnonzero(~fine)
        troubled[rows[left], branch[left]] = True
        if not len(left) or number == rounds:
            troubled[rows[left]] |= beyond[left] > FLOW_NOISE
            break
        flow, branch, rows, attempt = flows[left, branch[left]], branch[left], rows[left], attempt[left]
        direction = np.where(flow > high[branch], 1.0, -1.0)
        excess = excess[left] + _OVERSHOOT * np.abs(flow) / (1 + number)
        effect = topologies.ptdfs(branch, attempt.which) * direction[:, None]
        steered = np.zeros(len(rows), dtype=bool)
        if number % 2 == 0:
            steered = _steer(topologies, attempt, branch, direction, effect, excess)
        going = _redispatch(topologies, attempt, branch, effect, excess * ~steered) | steered
        whole.output[rows], whole.pushes[rows] = attempt.output, attempt.pushes
        if not going.all():
            rows, attempt = rows[going], attempt[going]
            if not len(rows):
                break
    return feasible, troubled


def _steer(
    topologies: Topologies, attempt: Attempt, branch: Ints, direction: Floats, effect: Floats, excess: Floats
) -> Flags:
    """An overloaded link that lies in a loop sends its excess round the loop. Gives where one did [state].

    `effect` is [state, node], and the other arrays are [state].
    """
    grid, rows = topologies.grid, np.arange(len(branch))
    around = 1 - direction * (effect[rows, grid.tail[branch]] - effect[rows, grid.head[branch]])
    steered: Flags = grid.is_link[branch] & (around > _LEAST_EFFECT)
    slots = np.searchsorted(grid.steerable, branch[steered])
    attempt.pushes[steered, slots] += (direction * excess)[steered] / around[steered]
    return steered
