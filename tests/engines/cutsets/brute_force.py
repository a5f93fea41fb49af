"""Plain methods that share nothing with the engine: every set of failures, every state, and every pair.

python tests/engines/cutsets/brute_force.py     the figures that studies/cutset_sensitivity.rel expects
"""

import math
import sys
from collections import defaultdict
from itertools import combinations, product
from pathlib import Path

import numpy as np


class Plain:
    """A failure takes out a set of keys. At stage n, the open paths with the n shortest switching times are closed."""

    def __init__(self, system):
        self.system = system
        self.loads = {bus.key: bus.load for bus in system.buses if bus.load > 0}
        self.times = sorted({edge.outage.switching for edge in system.edges if edge.normally_open})
        self.stages = range(len(self.times) + 1)
        self.leaving = defaultdict(list)
        for edge in system.edges:
            self.leaving[f"bus {edge.from_bus}"].append((edge, f"bus {edge.to_bus}"))
            self.leaving[f"bus {edge.to_bus}"].append((edge, f"bus {edge.from_bus}"))
        self.sources = [(bus.key, bus.key) for bus in system.buses if bus.source]
        self.sources += [(unit.key, f"bus {unit.bus}") for unit in system.units]

    def is_closed(self, edge, stage):
        return not edge.normally_open or edge.outage.switching in self.times[:stage]

    def out_with(self, part):
        if part.kind == "common":
            return frozenset().union(*(self.out_with(self.system.by_key[key]) for key in part.members))
        return frozenset([f"bus {part.bus}" if part.kind == "device" and hasattr(part, "bus") else part.key])

    def tripped_by(self, part, stuck=None):
        """The buses that a fault reaches, and the breakers that stop it."""
        ends = [part.from_bus, part.to_bus] if hasattr(part, "to_bus") else [getattr(part, "bus", part.name)]
        buses, breakers = [f"bus {end}" for end in ends], []
        for bus in buses:
            for edge, other in self.leaving[bus]:
                if edge.normally_open or other in buses:
                    continue
                if edge.kind in ("breaker", "fuse") and edge.stuck < 1 and edge is not stuck:
                    breakers.append(edge)
                else:
                    buses.append(other)
        return frozenset(buses), list(dict.fromkeys(breakers))

    def cut_off(self, out, stage=0):
        reached = [bus for key, bus in self.sources if key not in out and bus not in out]
        for bus in reached:
            reached += {
                other
                for edge, other in self.leaving[bus]
                if self.is_closed(edge, stage) and edge.key not in out and other not in out and other not in reached
                if edge.kind != "link" or (edge.rating if other == f"bus {edge.to_bus}" else edge.reverse_rating)
            }
        return self.loads.keys() - reached

    def modes(self, part):
        """(label, order, what is out), mildest first."""
        found = [(part.name, 1, self.out_with(part))]
        if part.outage.active_rate:
            zone, breakers = self.tripped_by(part)
            found.append((f"{part.name} (active)", 1, zone))
            for breaker in (breaker for breaker in breakers if breaker.stuck):
                found.append((f"{part.name} (active, {breaker.name} stuck)", 2, self.tripped_by(part, breaker)[0]))
        return found


def minimal_cut_sets(system, order):
    """Every set of failures up to this order is tried. Gives the load points of each minimal cut set, by its labels."""
    plain = Plain(system)
    failing = [part for part in system.components if part.can_fail]
    modes = [plain.modes(part) for part in failing]
    lost = {}
    for size in range(order + 1):
        for parts in combinations(range(len(modes)), size):
            for choice in product(*([(part, mode) for mode in range(len(modes[part]))] for part in parts)):
                if sum(modes[part][mode][1] for part, mode in choice) <= order:
                    out = frozenset().union(*(modes[part][mode][2] for part, mode in choice))
                    lost[frozenset(choice)] = [plain.cut_off(out, stage) for stage in plain.stages]

    def is_minimal(choice, bus):
        smaller = [choice - {one} for one in choice]
        smaller += [choice - {(part, mode)} | {(part, 1)} for part, mode in choice if mode > 1]
        cutting = (stage for stage in plain.stages if bus in lost[choice][stage])
        return any(all(bus not in lost[other][stage] for other in smaller) for stage in cutting)

    def adds_nothing(choice, part, bus):
        """Whether, while this part's fault lasts, its plain outage is listed as cutting the bus off too."""
        outage, milder = failing[part].outage, choice - {(part, 1)} | {(part, 0)}
        fault_hours = min(outage.switching, outage.repair_hours)
        reached = [0, *(stage for stage, time in enumerate(plain.times, 1) if time < fault_hours)]
        return is_minimal(milder, bus) and all(bus in lost[milder][n] for n in reached if bus in lost[choice][n])

    found = {}
    for choice, stages in lost.items():
        faults = [part for part, mode in choice if mode == 1]
        points = {bus for bus in stages[0] if is_minimal(choice, bus)}
        if points := {bus for bus in points if not any(adds_nothing(choice, part, bus) for part in faults)}:
            found[frozenset(modes[part][mode][0] for part, mode in choice)] = {bus.split()[1] for bus in points}
    return found


def every_state(system, buses):
    """The exact hours and entries a year with any of these buses cut off, under passive failures."""
    plain, parts = Plain(system), [part for part in system.components if part.can_fail]
    keys, lost = {f"bus {bus}" for bus in buses}, {}
    for state in product((0, 1), repeat=len(parts)):
        out = frozenset().union(*(plain.out_with(part) for part, down in zip(parts, state, strict=True) if down))
        lost[state] = bool(keys & plain.cut_off(out))
    hours = entries = 0.0
    for state in filter(lost.get, lost):
        outs = (part.outage.unavailability for part in parts)
        chance = math.prod(out if down else 1 - out for out, down in zip(outs, state, strict=True))
        mending = (n for n, down in enumerate(state) if down and not lost[(*state[:n], 0, *state[n + 1 :])])
        hours, entries = hours + 8760 * chance, entries + chance * sum(parts[n].outage.repair_rate for n in mending)
    return hours, entries


class EveryPair(Plain):
    """Order 2 by a connectivity test of every pair of failures, with a bit of a long integer for each."""

    def __init__(self, system):
        super().__init__(system)
        outs = (out for part in system.components if part.can_fail for _, _, out in self.modes(part))
        self.number = {out: n for n, out in enumerate(dict.fromkeys(outs))}
        self._broken = defaultdict(int)
        for out, n in self.number.items():
            for key in out:
                self._broken[key] |= 1 << n
        self.alone = self._lost_with(frozenset())
        plain_modes = (mode for part in system.components if part.can_fail for mode in self.modes(part))
        found = []
        for out in {out for _, order, out in plain_modes if order == 1}:
            first = self.number[out]
            minimal = self._lost_with(out) & ~self.alone & ~self.alone[:, :, first, None]
            for point, second in zip(*np.nonzero(minimal.any(axis=0)), strict=True):
                found.append((point, first, second, np.flatnonzero(minimal[:, point, second]).max()))
        self.pairs = np.array(found, dtype=int).reshape(-1, 4).T

    def _lost_with(self, out):
        """By stage, load point and second failure."""
        count, lost = len(self.number), []
        everything = (1 << count) - 1
        for stage in self.stages:
            supplied, waiting = defaultdict(int), []
            offers = [(key, bus, everything) for key, bus in self.sources]
            while offers or waiting:
                for key, bus, cases in offers:
                    cases &= ~(self._broken[key] | self._broken[bus] | supplied[bus])
                    if cases and key not in out and bus not in out:
                        supplied[bus] |= cases
                        waiting.append(bus)
                leaving = ((bus, *step) for bus in dict.fromkeys(waiting) for step in self.leaving[bus])
                offers = [(edge.key, far, supplied[bus]) for bus, edge, far in leaving if self.is_closed(edge, stage)]
                waiting = []
            rows = [np.frombuffer(supplied[bus].to_bytes(count // 8 + 1, "little"), np.uint8) for bus in self.loads]
            lost.append(np.unpackbits(np.array(rows), axis=1, count=count, bitorder="little") == 0)
        return np.array(lost)

    def _phases(self, part, share, start, end):
        """The frequency of this share of its failures, and their hours a year in each stage, from `start` to `end`."""
        rate = part.outage.unavailability * part.outage.repair_rate * share
        limits = np.clip([0, *self.times, math.inf], start, end)
        return rate, rate * np.diff(limits)

    def totals(self, system):
        """For this system, or one with other rates."""
        rate, hours = np.zeros(len(self.number)), np.zeros((len(self.number), len(self.stages)))
        point_rate, point_hours, contingencies = np.zeros(len(self.loads)), np.zeros(len(self.loads)), 0.0
        for part in (system.by_key[part.key] for part in self.system.components if part.can_fail):
            repair, active = part.outage.repair_hours, part.outage.active_rate / part.outage.failure_rate
            isolated, own = min(repair, part.outage.switching or 0), self.number[self.out_with(part)]
            passive_rate, passive_hours = self._phases(part, 1 - active, 0, repair)
            rate[own] += passive_rate
            hours[own] += passive_hours + self._phases(part, active, isolated, repair)[1]
            if active:
                zone, breakers = self.tripped_by(part)
                fault, (fault_rate, fault_hours) = self.number[zone], self._phases(part, active, 0, isolated)
                rate[fault] += fault_rate
                hours[fault] += fault_hours
                for breaker in (breaker for breaker in breakers if breaker.stuck):
                    more = self.alone[:, :, self.number[self.tripped_by(part, breaker)[0]]] & ~self.alone[:, :, fault]
                    point_hours += breaker.stuck * fault_hours @ more
                    point_rate += breaker.stuck * fault_rate * more[0]
                    contingencies += breaker.stuck * fault_rate * more[0].any()
        point_hours += np.einsum("spn,ns->p", self.alone, hours)
        point_rate += self.alone[0] @ rate
        point, first, second, last = self.pairs
        down = hours.sum(axis=1)
        later = down[:, None] - hours.cumsum(axis=1)
        overlap = down[first] * down[second] - later[first, last] * later[second, last]
        # Each pair is there twice, once with each failure coming last.
        point_hours += np.bincount(point, overlap / 8760 / 2, len(self.loads))
        starts = ~self.alone[0, point, first]
        point_rate += np.bincount(point, starts * rate[first] * down[second] / 8760, len(self.loads))
        contingencies += self.alone[0].any(axis=0) @ rate
        contingencies += sum(rate[a] * down[b] / 8760 for a, b in set(zip(first[starts], second[starts], strict=True)))
        return point_hours, point_rate, contingencies

    def indices(self, system):
        """The eight of Alesaadi et al."""
        hours, rate, contingencies = self.totals(system)
        load = np.array(list(self.loads.values()))
        return {
            "bpii": load @ rate / load.sum(),
            "bpsac": load @ rate / contingencies,
            "bpeci": load @ hours / load.sum(),
            "mbpeci": load @ hours / load.sum() / 8760,
            "anc": rate.mean(),
            "alc": (load * rate).mean(),
            "aec": (load * hours).mean(),
            "adlc": hours.mean(),
        }


if __name__ == "__main__":
    sys.path.insert(0, str(Path(__file__).parents[2]))
    from support import ROOT, system_of

    script = (ROOT / "studies/parts/synthetic_network.rel").read_text(encoding="utf-8")
    pairs = EveryPair(system_of(script))
    base = pairs.indices(pairs.system)
    print({name: float(f"{value:.5g}") for name, value in base.items()})
    for changed, group in product(("mttr", "failure_rate"), ("lines", "breakers", "transformers")):
        after = pairs.indices(system_of(f"{script}scale {group}: {changed} 90%"))
        print(changed, group, {name: round(float(after[name] / base[name] - 1) / -0.1, 4) for name in base})
