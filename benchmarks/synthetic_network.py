"""Writes a synthetic network of the shape that Alesaadi et al. describe. None of its data are theirs.

    python benchmarks/synthetic_network.py [SIZE] > studies/parts/synthetic_network.rel

A region has one 400/230 kV, eight 230/132 kV and six 230/63 kV substations in full detail, 52 load points at
132 kV and 33 at 63 kV. SIZE regions are tied into one meshed network.
"""

import random
import sys

SEED = 2477
LOAD_POINTS = {132: (8, 52), 63: (6, 33)}
TYPES = """\
type BB: failure_rate 0.01 /yr, mttr 8 h, active_rate 0.01 /yr, switching 1 h
type CB: failure_rate 0.02 /yr, mttr 40 h, active_rate 0.008 /yr, switching 1 h, stuck 0.02
type DS: failure_rate 0.004 /yr, mttr 10 h
type CT: failure_rate 0.002 /yr, mttr 16 h
type VT: failure_rate 0.002 /yr, mttr 12 h
type LA: failure_rate 0.003 /yr, mttr 6 h
type TR: failure_rate 0.04 /yr, mttr 400 h, active_rate 0.03 /yr, switching 1 h
type OHL: mttr 8 h, switching 1 h
type TOWER: failure_rate 0.01 /yr, mttr 24 h"""


class Writer:
    def __init__(self, seed):
        # Only `random()` gives the same numbers in every version of Python.
        self.draw = random.Random(seed).random
        self.lines = []

    def between(self, low, high):
        return low + int(self.draw() * (high - low + 1))

    def bus(self, name, data=""):
        self.lines.append(f"bus {name}: {data}" if data else f"bus {name}")
        return name

    def series(self, name, start, types, end=None):
        """Equipment in a row, from `start` to `end` or to a new bus. Gives the far bus."""
        for n, kind in enumerate(types, 1):
            far = end if end and n == len(types) else self.bus(f"{name}_{n}")
            word = {"CB": "breaker", "DS": "switch", "CT": "device"}[kind]
            self.lines.append(f"{word} {name}_{kind}{n} from {start} to {far}: type {kind}")
            start = far
        return start

    def breaker_bay(self, name, start, end=None):
        return self.series(name, start, ("DS", "CB", "CT", "DS"), end)

    def shunts(self, name, bus):
        self.lines += [f"device {name}_{kind} at {bus}: type {kind}" for kind in ("LA", "VT")]
        return bus

    def line(self, name, start, end, shortest, longest, more=""):
        rate = 0.008 * self.between(shortest, longest)
        data = f"type OHL, failure_rate {rate:.4g} /yr, active_rate {0.8 * rate:.4g} /yr{more}"
        self.lines.append(f"line {name} from {start} to {end}: {data}")


class Yard:
    """The two busbars of one voltage: sections joined by a breaker, or the ends of breaker-and-a-half diameters."""

    def __init__(self, writer, name, diameters=False, source=False):
        self.writer, self.name, self.diameters, self.bays, self.free = writer, name, diameters, 0, []
        data = "type BB, source yes" if source else "type BB"
        self.bars = [writer.shunts(name + side, writer.bus(name + side, data)) for side in "AB"]
        if not diameters:
            writer.breaker_bay(f"{name}_S", *self.bars)

    def bay(self):
        """A new circuit's terminal. Circuits take the two sides in turn."""
        writer, side = self.writer, self.bays % 2
        self.bays += 1
        name = f"{self.name}_{self.bays}"
        if not self.diameters:
            return writer.shunts(name, writer.breaker_bay(name, self.bars[side]))
        if not self.free:
            self.free = [writer.breaker_bay(name + end, bar) for end, bar in zip("AB", self.bars, strict=True)]
            writer.breaker_bay(f"{name}M", *self.free)
        return writer.shunts(name, writer.series(name, self.free.pop(0), ("DS",)))


def _substation(writer, name, high, low, diameters):
    writer.lines.append(f"\n# {name}: {high}/{low} kV")
    upper = Yard(writer, f"{name}_{high}", diameters, source=high == 400)
    lower = Yard(writer, f"{name}_{low}", diameters and high == 400)
    for n in (1, 2):
        writer.lines.append(f"transformer {name}_T{n} from {upper.bay()} to {lower.bay()}: type TR")
    return upper, lower


def _load_points(writer, prefix, voltage, yards):
    """Most have two circuits on shared towers. Of the radial ones, some have an open tie to the one before."""
    before = None
    for n in range(LOAD_POINTS[voltage][1]):
        name, yard, style = f"{prefix}P{voltage}_{n + 1}", yards[n % len(yards)], writer.draw()
        load = writer.between(10, 40) if voltage == 132 else writer.between(4, 20)
        writer.bus(name, f"type BB, load {load} MW")
        if style < 0.7:
            for circuit in "ab":
                end = writer.bus(f"{name}{circuit}")
                writer.line(f"{name}_L{circuit}", yard.bay(), end, 10, 50)
                writer.breaker_bay(f"{name}{circuit}", end, name)
            writer.lines.append(f"common {name}_towers: components [{name}_La, {name}_Lb], type TOWER")
        else:
            writer.line(f"{name}_L", yard.bay(), name, 5, 30)
            if style > 0.87 and before:
                writer.line(f"{name}_tie", before, name, 5, 20, ", open yes")
        before = name


def _region(writer, prefix):
    """Gives its 230 kV yards, in the order of the ring that joins them."""
    ring, feeding = [_substation(writer, f"{prefix}S1", 400, 230, True)[1]], {132: [], 63: []}
    for voltage, (count, _) in LOAD_POINTS.items():
        for _ in range(count):
            upper, lower = _substation(writer, f"{prefix}S{len(ring) + 1}", 230, voltage, len(ring) % 4 == 0)
            ring.append(upper)
            feeding[voltage].append(lower)
    writer.lines.append("\n# 230 kV lines: a ring, spokes from the infeed, and chords")
    routes = [(n, (n + 1) % len(ring)) for n in range(len(ring))]
    routes += [(0, 5), (0, 10), (2, writer.between(6, 8)), (13, writer.between(7, 9))]
    for one, other in routes:
        writer.line(f"{prefix}L{one + 1}-{other + 1}", ring[one].bay(), ring[other].bay(), 30, 120)
    for voltage, yards in feeding.items():
        writer.lines.append(f"\n# Load points at {voltage} kV")
        _load_points(writer, prefix, voltage, yards)
    return ring


def synthetic(size=1, seed=SEED):
    """The network as a script, without an analysis."""
    writer = Writer(seed)
    writer.lines += [
        "# A synthetic network, written by benchmarks/synthetic_network.py. Change that, not this file.",
        "# Its shape follows Alesaadi et al.; its layouts, loads and outage data are made up.",
        'system "Synthetic transmission network"',
        TYPES,
    ]
    rings = [_region(writer, f"R{n + 1}_" if size > 1 else "") for n in range(size)]
    for n in range(size if size > 1 else 0):
        for one, other in ((3, 11), (7, 12)):
            writer.line(f"R{n + 1}_tie{one}", rings[n][one].bay(), rings[(n + 1) % size][other].bay(), 80, 160)
    return "\n".join(writer.lines) + "\n"


if __name__ == "__main__":
    sys.stdout.write(synthetic(*map(int, sys.argv[1:])))
