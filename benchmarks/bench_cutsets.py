"""Cut sets of the synthetic network, against a connectivity test of every pair of components."""

import random
import tempfile
import time
from math import comb
from pathlib import Path

import numpy as np
from measure import Row, agree, study
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order
from synthetic_network import synthetic

from reldsl.checker.planner import plan_text
from reldsl.engines.cutsets.families import Finder, Network, smaller_within

SAMPLED_PAIRS = 3000


class PairTest:
    """One breadth-first search of the whole network, in SciPy, for each pair. Node 0 is behind the sources."""

    def __init__(self, system):
        self.system = system
        self.node = {bus.key: n for n, bus in enumerate(system.buses, 1)}
        closed = [edge for edge in system.edges if not edge.normally_open]
        self.node |= {edge.key: n for n, edge in enumerate(closed, len(self.node) + 1)}
        arcs = [(0, self.node[bus.key]) for bus in system.buses if bus.source]
        for edge in closed:
            for end in (self.node[f"bus {edge.from_bus}"], self.node[f"bus {edge.to_bus}"]):
                arcs += [(self.node[edge.key], end), (end, self.node[edge.key])]
        self.graph = csr_array((np.ones(len(arcs)), tuple(np.array(arcs).T)), shape=(len(self.node) + 1,) * 2)
        self.points = np.array([self.node[bus.key] for bus in system.buses if bus.load])

    def nodes_of(self, part):
        keys = getattr(part, "members", None) or [f"bus {part.bus}" if hasattr(part, "bus") else part.key]
        return [self.node[key] for key in keys if key in self.node]

    def cut_off(self, pair):
        heads, starts, out = self.graph.indices, self.graph.indptr, [n for part in pair for n in self.nodes_of(part)]
        kept = heads.copy()
        for node in out:
            heads[starts[node] : starts[node + 1]] = 0
        _, came_from = breadth_first_order(self.graph, 0)
        heads[:] = kept
        came_from[out] = -1
        return (came_from[self.points] < 0).tolist()


def _every_pair_seconds(system):
    """Times a sample of pairs, and checks that the cut sets say the same of each."""
    parts, chance = [part for part in system.components if part.can_fail], random.Random(1)
    pairs, test = [chance.sample(parts, 2) for _ in range(SAMPLED_PAIRS)], PairTest(system)
    started = time.perf_counter()
    theirs = [test.cut_off(pair) for pair in pairs]
    seconds = (time.perf_counter() - started) / SAMPLED_PAIRS * comb(len(parts), 2)
    network = Network(system)
    finder = Finder(network)
    families = [set(finder.families(point, 2)[0]) for point in range(len(network.names))]
    differing = 0
    for pair, lost in zip(pairs, theirs, strict=True):
        events = tuple(sorted({network.failures.modes[part.key].passive for part in pair} - {None}))
        differing += lost != [events in cuts or any(smaller_within(events, cuts)) for cuts in families]
    agree("sampled pairs that cut off other load points", differing, 0, 0)
    return seconds, len(parts)


def run():
    network = synthetic()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        whole, _, (second,) = min(
            (study(folder, network + "assess supply by cutsets: order 2") for _ in range(3)), key=lambda run: run[0]
        )
        theirs, count = _every_pair_seconds(plan_text(network, "synthetic.rel", None).system)
        what = f"synthetic network, {count:,} components, order 2"
        yield Row(f"{what}: the whole command", f"{whole:.2f} s", "under 2 s", whole < 2)
        yield Row(f"{what}: the analysis alone", f"{second['seconds']:.2f} s")
        # Like for like: neither side's time includes starting Python or reading the script.
        ratio = theirs / second["seconds"]
        measured = f"{ratio:,.0f}x ({theirs:,.0f} s, from {SAMPLED_PAIRS:,} pairs)"
        yield Row("the analysis against a connectivity test of every pair", measured, "100x", ratio >= 100)

        seconds, megabytes, (third,) = study(folder, network + "assess supply by cutsets: order 3")
        eens = second["indices"]["eens"]["value"]
        agree("eens at orders 3 and 2", third["indices"]["eens"]["value"], eens, 0.01 * eens)
        yield Row("order 3", f"{seconds:.1f} s, {megabytes:.0f} MB")

        *_, (_, ranked) = study(folder, network + "assess supply by cutsets\nimportance birnbaum, rrw on eens")
        yield Row(f"importance of {len(ranked['tables']['components']):,} components", f"{ranked['seconds']:.1f} s")

        seconds, megabytes, _ = study(folder, synthetic(10) + "assess supply by cutsets: order 2")
        met = seconds < 30 and megabytes < 1024
        yield Row("ten times the size, order 2", f"{seconds:.1f} s, {megabytes:.0f} MB", "under 30 s and 1 GB", met)
