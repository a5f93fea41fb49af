"""Shedding in a network of links, where power goes wherever there is room, by augmenting paths.

What such a network can carry is a polymatroid. So serving tier after tier is the cheapest way for any costs in that
order, and the most even sharing of a tier follows from splitting it at minimum cuts (Fujishige's decomposition).
"""

import numpy as np

from reldsl.base.arrays import Flags, Floats, Ints
from reldsl.engines.kernels.jit import Records, inner, kernel, records
from reldsl.model.tolerances import ROUNDING_NOISE

# MW. Less than this is not worth moving.
NOISE = 1e-9
_UNSHARED = -1
OFFERED, WANTED = 1.0, -1.0


def network_of(count: int, ends: Ints, limits: Floats, corridor: Ints) -> tuple[Records, Records]:
    """The nodes and the arcs, from each edge's `ends` [edge, from and to] and MW `limits` [edge, forward and back].

    A node has MW to spare, `net`, and MW `shed`; and, where it must shed, its `load` and what it has to spare of its
    `own`. The arcs from `first` to `last` lead into it. It is `marked` if a search has reached it, by the arc `via`;
    and `queue` is that search's list of nodes. One that `is_dry` is known to get no more, and is not searched again.
    Arcs of one `corridor` [edge] and direction lie side by side.
    """
    heads = ends[:, ::-1].ravel()
    order = np.lexsort((np.repeat(corridor, 2), ends.ravel(), heads))
    bounds, twin = np.searchsorted(heads[order], np.arange(count + 1)), np.argsort(order)[order ^ 1]
    powers = dict.fromkeys(("net", "shed", "load", "own"), 0.0)
    nodes = records(count, **powers, first=bounds[:-1], last=bounds[1:], via=0, queue=0, marked=False, is_dry=False)
    tail, limit, edge, is_back = ends.ravel()[order], limits.ravel()[order], order // 2, order % 2 > 0
    return nodes, records(
        len(order), room=0.0, limit=limit, tail=tail, head=heads[order], twin=twin, edge=edge, is_back=is_back
    )


def claims_of(node: Ints, tier: Ints, share: Floats) -> Records:
    """Each [claim] offers or wants `size` MW at a node, of which `used` is taken up. They are in order of `tier`.

    `share` is a block's part of its node's load, and `owner` is for the caller.
    """
    order, rest = np.argsort(tier, kind="stable"), {"size": 0.0, "used": 0.0, "move": 0.0, "group": 0.0, "owner": 0}
    return records(len(node), node=node[order], tier=tier[order], share=share[order], **rest)


@inner
def open_arcs(arcs: Records, edges_out: Flags) -> None:
    """Empties the network, with these outages [edge]."""
    for at in range(len(arcs)):
        arcs[at].room = 0.0 if edges_out[arcs[at].edge] else arcs[at].limit


@inner
def rate_arcs(arcs: Records, ratings: Records, edges_out: Flags, levels: Floats) -> None:
    """Sets their limits, with these outages [edge]. Each of `ratings` [arc] is a `size` times one of `levels` [column].

    An arc that `leads` a corridor has, in the same way, the limit that it shares with those that follow.
    """
    left = np.inf
    for at in range(len(ratings)):
        one = ratings[at]
        if one.leads:
            left = one.shared_size * levels[one.shared_column]
        arcs[at].limit = 0.0 if edges_out[arcs[at].edge] else min(one.size * levels[one.column], left)
        if left < np.inf:
            left -= arcs[at].limit


@inner
def carry(nodes: Records, arcs: Records, number: int, megawatts: float) -> None:
    """Moves so much along an arc, or what it has room for."""
    arc = arcs[number]
    moved = min(megawatts, arc.room)
    arc.room -= moved
    arcs[arc.twin].room += moved
    nodes[arc.tail].net -= moved
    nodes[arc.head].net += moved


@inner
def _augment(nodes: Records, arcs: Records, giver: int, taker: int) -> bool:
    """Along the search's path. Gives whether that path is still of use."""
    most, at = np.inf, giver
    while at != taker:
        most, at = min(most, arcs[nodes[at].via].room), arcs[nodes[at].via].head
    moved, at = min(most, nodes[giver].net, -nodes[taker].net), giver
    nodes[giver].net -= moved
    nodes[taker].net += moved
    while at != taker:
        arc = arcs[nodes[at].via]
        arc.room -= moved
        arcs[arc.twin].room += moved
        at = arc.head
    return bool(most - moved > NOISE and nodes[taker].net < -NOISE)


@inner
def _draw(nodes: Records, arcs: Records, taker: int) -> None:
    """Searches outwards for power. If it finds too little, the nodes that it reached stay marked."""
    # Neighbours mostly have enough, and need no search.
    for at in range(nodes[taker].first, nodes[taker].last):
        carry(nodes, arcs, at, min(max(nodes[arcs[at].tail].net, 0.0), -nodes[taker].net))
    while nodes[taker].net < -NOISE:
        nodes[0].queue, nodes[taker].marked = taker, True
        done, reached, is_whole = 0, 1, True
        while is_whole and done < reached:
            node = nodes[nodes[np.uint64(done)].queue]
            done += 1
            for at in range(node.first, node.last):
                tail = arcs[at].tail
                if (arcs[at].room > NOISE) & (not nodes[tail].marked):
                    nodes[tail].marked, nodes[tail].via, nodes[np.uint64(reached)].queue = True, at, tail
                    reached += 1
                    if nodes[tail].net > NOISE and not _augment(nodes, arcs, tail, taker):
                        is_whole = False
                        break
        if is_whole:
            return
        for at in range(reached):
            nodes[nodes[at].queue].marked = False


@inner
def send(nodes: Records, arcs: Records) -> float:
    """Moves all that it can to the nodes that are short, and gives the MW still lacking.

    It leaves marked the nodes from which more power would help: one side of a minimum cut.
    """
    short = 0.0
    for at in range(len(nodes)):
        nodes[at].marked = nodes[at].is_dry
    for at in range(len(nodes)):
        if nodes[at].net < -NOISE:
            if not nodes[at].marked:
                _draw(nodes, arcs, at)
            short -= nodes[at].net
    return short


@inner
def _try(nodes: Records, arcs: Records, claims: Records, low: int, high: int, group: float, sign: float) -> None:
    """Adds each claim's `move` to its node, sends, and takes back what could not be sent."""
    needs_paths = sign == OFFERED
    for at in range(low, high):
        if claims[at].group == group:
            nodes[claims[at].node].net += claims[at].move
            needs_paths |= nodes[claims[at].node].net < -NOISE
    if needs_paths:
        send(nodes, arcs)
    for at in range(low, high):
        claim = claims[at]
        if claim.group == group:
            undone = min(max(nodes[claim.node].net, min(claim.move, 0.0)), max(claim.move, 0.0))
            nodes[claim.node].net -= undone
            claim.used += sign * (claim.move - undone)


@inner
def _even_out(nodes: Records, arcs: Records, claims: Records, low: int, high: int, sign: float) -> None:
    """Gives a group of claims equal shares. Where a cut prevents that, each side of it becomes a group."""
    group = last = 0.0
    while group <= last:
        used, size, members, marked = 0.0, 0.0, 0, 0
        for at in range(low, high):
            if claims[at].group == group:
                used, size, members = used + claims[at].used, size + claims[at].size, members + 1
        if members > 1 and NOISE < used < size - NOISE:
            for at in range(low, high):
                claims[at].move = sign * (claims[at].size * used / size - claims[at].used)
            _try(nodes, arcs, claims, low, high, group, sign)
            for at in range(low, high):
                marked += claims[at].group == group and nodes[claims[at].node].marked
        if 0 < marked < members:
            last += 1
            for at in range(low, high):
                if claims[at].group == group and nodes[claims[at].node].marked:
                    claims[at].group = last
        else:
            group += 1


@inner
def use_in_turn(nodes: Records, arcs: Records, claims: Records, count: int, sign: float) -> None:
    """Takes up the first `count` claims, each tier as far as it can be before the next. It follows a `send`.

    Claims that are `OFFERED` go to the nodes that are short. Those that are `WANTED` come from what is spare.
    """
    low = 0
    while low < count:
        high, live = low, 0
        for at in range(len(nodes) if sign == WANTED else 0):
            nodes[at].is_dry = nodes[at].marked
        while high < count and claims[high].tier == claims[low].tier:
            claim = claims[high]
            is_live = claim.size > NOISE and nodes[claim.node].marked == (sign == OFFERED)
            claim.used, claim.move, claim.group = 0.0, sign * claim.size, 0 if is_live else _UNSHARED
            high, live = high + 1, live + is_live
        if live:
            _try(nodes, arcs, claims, low, high, 0.0, sign)
        if live > 1:
            for at in range(low, high):
                if nodes[claims[at].node].marked == (sign == OFFERED):
                    claims[at].group = _UNSHARED
            _even_out(nodes, arcs, claims, low, high, sign)
        low = high
    for at in range(len(nodes) if sign == WANTED else 0):
        nodes[at].is_dry = False


@inner
def shed_blocks(nodes: Records, arcs: Records, blocks: Records, own_first: bool) -> float:
    """Sheds what is still short from these claims, and gives its MW. Without any, each node sheds its own.

    It adds to each node's `shed`. With `own_first`, no node sheds more than it lacks by itself.
    """
    for at in range(len(blocks)):
        node = nodes[blocks[at].node]
        blocks[at].size = node.load * blocks[at].share
        if own_first:
            blocks[at].size = min(blocks[at].size, max(-node.own, 0.0))
            node.own += blocks[at].size
    use_in_turn(nodes, arcs, blocks, len(blocks), OFFERED)
    total = 0.0
    for at in range(len(nodes)):
        nodes[at].shed += max(-nodes[at].net, 0.0)
        nodes[at].net = max(nodes[at].net, 0.0)
    for at in range(len(blocks)):
        nodes[blocks[at].node].shed += blocks[at].used
    for at in range(len(nodes)):
        total += nodes[at].shed
        # Noise is judged on the whole, so that a small cut shared among many buses is not lost.
        nodes[at].shed *= nodes[at].shed >= ROUNDING_NOISE / 100
    return total if total > ROUNDING_NOISE else 0.0


@kernel
def shed_states(
    nodes: Records,
    arcs: Records,
    ratings: Records,
    blocks: Records,
    own_first: bool,
    supply: Floats,
    load: Floats,
    edges_out: Flags,
    levels: Floats,
) -> Floats:
    """MW shed [state, node], from `supply` and `load` [state, node] and `edges_out` [state, edge].

    `levels` [state, column] are for `rate_arcs`. One row may serve every state.
    """
    shed = np.zeros(load.shape)
    for state in range(len(load)):
        for at in range(len(nodes)):
            nodes[at].net = nodes[at].own = supply[state, at] - load[state, at]
            nodes[at].load, nodes[at].shed = load[state, at], 0.0
        rate_arcs(arcs, ratings, edges_out[state], levels[state % len(levels)])
        open_arcs(arcs, edges_out[state])
        if send(nodes, arcs) > ROUNDING_NOISE and shed_blocks(nodes, arcs, blocks, own_first):
            for at in range(len(nodes)):
                shed[state, at] = nodes[at].shed
    return shed
