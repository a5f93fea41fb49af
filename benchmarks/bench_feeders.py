"""`assess distribution` on 10,000 and 100,000 sections, as a whole process."""

import itertools
import random
import re
import tempfile
from pathlib import Path

from measure import Row, agree, study

HEAD = """type overhead: failure_rate 0.065 /km/yr, mttr 5 h
type manual: switching 1 h
type remote: switching 1 min
type cutout: stuck 0.02, switching 1 h
"""
A_SUBSTATION = 10


def network(sections, a_feeder=200, tie="", seed=1):
    """Half the sections are a trunk with a switch at every fourth, and half are fused laterals with a load each.

    Feeders are tied in pairs at their ends. `tie` adds to the ties' properties.
    """
    chance, lines = random.Random(seed), [HEAD]

    def line(name, start, end):
        lines.append(f"line {name} from {start} to {end}: type overhead, length {chance.randint(5, 60) / 100} km")

    for feeder in range(sections // a_feeder):
        source, last = f"S{feeder // A_SUBSTATION}", f"H{feeder}"
        lines += [f"bus {source}: source yes"] * (feeder % A_SUBSTATION == 0)
        lines += [f"bus {last}", f"breaker CB{feeder} from {source} to {last}"]
        for step in range(a_feeder // 2):
            name = f"{feeder}_{step}"
            if step and step % 4 == 0:
                kind = "manual" if step % 20 else "remote"
                lines += [f"bus A{name}", f"switch D{name} from {last} to A{name}: type {kind}"]
                last = f"A{name}"
            load = f"load {chance.randint(10, 90)} kW, customers {chance.randint(1, 40)}"
            lines += [f"bus N{name}", f"bus B{name}", f"bus P{name}: {load}"]
            line(f"M{name}", last, last := f"N{name}")
            lines.append(f"fuse F{name} from {last} to B{name}: type cutout")
            line(f"L{name}", f"B{name}", f"P{name}")
        if feeder % 2:
            other = f"N{feeder - 1}_{a_feeder // 2 - 1}"
            lines.append(f"switch T{feeder} from {last} to {other}: type remote, open yes{tie}")
    return "\n".join(lines) + "\n"


def _assessed(folder, script):
    seconds, megabytes, (result, *more) = study(folder, script)
    shares = sum(row["saidi"] for row in result["tables"]["contributions"])
    agree("saidi by load point and by component", result["indices"]["saidi"]["value"], shares, 1e-9 * shares)
    return seconds, f"{seconds:.2f} s, {megabytes:.0f} MB", more


def run():
    assess, odd = "assess distribution\n", itertools.count(0, 1e-5)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _assessed(folder, network(400) + assess)
        small, text = sorted(_assessed(folder, network(10_000) + assess)[:2] for _ in range(3))[1]
        yield Row("10,000 sections on 50 feeders, whole process, median of three", text, "3 s", small <= 3)
        large, text, _ = _assessed(folder, network(100_000) + assess)
        yield Row("100,000 sections", f"{text}: {large / small:.1f} times", "about 10 times", large <= 12 * small)
        yield Row("10,000 sections on 2 feeders", _assessed(folder, network(10_000, a_feeder=5000) + assess)[1])
        surveyed = re.sub(
            r"([0-9.]+) (km|kW)", lambda found: f"{float(found[1]) * (1 + next(odd)):.6g} {found[2]}", network(10_000)
        )
        yield Row("10,000 sections, with no two lengths or loads alike", _assessed(folder, surveyed + assess)[1])
        for feeders in (50, 2):
            _, text, _ = _assessed(folder, network(10_000, 10_000 // feeders, ", rating 2 MW, for 0.1") + assess)
            yield Row(f"10,000 sections on {feeders} feeders, with rated ties that may be unavailable", text)
        _, _, (ranking,) = _assessed(folder, f"{network(10_000)}{assess}importance criticality on saidi\n")
        yield Row(f"importance of {len(ranking['tables']['components']):,} components", f"{ranking['seconds']:.2f} s")
