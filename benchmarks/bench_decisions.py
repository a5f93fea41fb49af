"""Security checks of large networks, and plans with many candidates against greedy choice."""

import random
import tempfile
from pathlib import Path

import numpy as np
from bench_large import case
from measure import Row, agree, in_process, study
from plain_lp import shed_by_highs

from reldsl.checker.planner import plan_text

CHECKED = 10
# From, to and reactance of new circuits in RTS-79: second circuits where it is weak, and some new routes.
ROUTES = [
    (7, 8, 0.0614),
    (6, 10, 0.0605),
    (2, 6, 0.192),
    (3, 24, 0.0839),
    (14, 16, 0.0389),
    (16, 17, 0.0259),
    (10, 12, 0.0839),
    (1, 5, 0.0845),
    (13, 14, 0.0447),
]


def shed_by_plain_lp(system, names):
    """MW shed at the peak with these units and branches out."""
    supply = np.zeros(len(system.buses))
    for unit in system.units:
        supply[system.bus_position[unit.bus]] += unit.capacity * (unit.name not in names)
    load = np.array([bus.load + bus.shunt for bus in system.buses])
    return shed_by_highs(system, supply, load, np.array([edge.name in names for edge in system.edges]))


def security(folder, name, order, target):
    seconds, _, (result,) = study(folder, f"{case(name)}assess security: order {order}")
    system, rows = plan_text(case(name)).system, result["tables"]["contingencies"]
    for row in [*rows[:CHECKED], *random.Random(1).sample(rows, CHECKED)]:
        agree(row["name"], row["curtailed"], shed_by_plain_lp(system, row["name"].split(" + ")), 1e-3)
    details = result["details"]
    what = f"`assess security: order {order}` of {name.removeprefix('case_')}, whole process"
    measured = f"{seconds:.1f} s for {details['sets']:,} sets, of which {details['solved']:,} were solved"
    return Row(what, measured, f"under {target} s", seconds < target)


def new_units(count, buses):
    """The cost in M$ and the declaration of each. Larger units are cheaper by the MW."""
    chance, found = random.Random(count), {}
    for number in range(1, count + 1):
        size, mttf = chance.choice((20, 50, 76, 100, 155, 197)), chance.choice((450, 950, 1960, 2940))
        unit = f"unit U{number} at {chance.choice(buses)}: capacity {size} MW, mttf {mttf} h, mttr 50 h"
        found[f"N{number}"] = round(2 * size**0.85 * chance.uniform(0.8, 1.2), 1), unit
    return found


def new_lines():
    data = "rating 175 MW, failure_rate 0.4 /yr, mttr 10 h"
    return {
        f"C{one}-{other}": (round(4 + 60 * x, 1), f"line New{one}-{other} from {one} to {other}: x {x} pu, {data}")
        for one, other, x in ROUTES
    }


def eens_with(model, candidates, chosen, assess):
    (result,) = in_process("\n".join([model, *(candidates[name][1] for name in chosen), assess]))
    return result.indices["eens"]


def greedy(model, candidates, budget, assess):
    """By benefit for the cost, with a whole assessment for each step."""
    chosen, now = [], eens_with(model, candidates, [], assess).value
    while True:
        left = budget - sum(candidates[name][0] for name in chosen)
        open_ = [name for name, (cost, _) in candidates.items() if name not in chosen and cost <= left]
        risks = {name: eens_with(model, candidates, [*chosen, name], assess).value for name in open_}
        best = max(open_, key=lambda name: (now - risks[name]) / candidates[name][0], default=None)
        if best is None or risks[best] >= now:
            return chosen
        chosen, now = [*chosen, best], risks[best]


def planned(folder, what, model, candidates, budget, assess, judge, target):
    """Both plans are then assessed alike by `judge`."""
    declared = [f"candidate {name}: cost {cost} M$ {{\n{body}\n}}" for name, (cost, body) in candidates.items()]
    script = "\n".join([model, *declared, assess, f"plan minimise eens: budget {budget} M$"])
    seconds, _, (_, result) = study(folder, script)
    chosen, details = [row["name"] for row in result["tables"]["chosen"]], result["details"]
    measured = f"{seconds:.1f} s, {details['evaluations']:,} evaluations, {details['optimality']}"
    yield Row(f"{what}, whole process", measured, f"under {target} s", seconds < target)
    plans = chosen, greedy(model, candidates, budget, assess)
    ours, theirs = (eens_with(model, candidates, plan, judge) for plan in plans)
    noise = 2 * np.hypot(ours.stderr or 0, theirs.stderr or 0)
    measured = f"{ours.value:.5g} against {theirs.value:.5g} MWh/yr" + f", to within {noise:.2g}" * bool(noise)
    yield Row("its `eens` against that of greedy choice", measured, "no worse", ours.value <= theirs.value + noise)


def run():
    with tempfile.TemporaryDirectory() as name:
        folder, exact = Path(name), "assess generation"
        yield security(folder, "case_ACTIVSg2000", 1, 5)
        yield security(folder, "case_ACTIVSg200", 2, 30)
        model, what = 'include "rts79"\ndemand: peak 3200 MW, profile hourly', "40 generation candidates on RTS-79"
        yield from planned(folder, what, model, new_units(40, [1]), 500, exact, exact, 10)
        model = 'include "rts79"\ndemand: profile hourly\nscale lines: rating 80%'
        candidates, what = new_lines() | new_units(6, [3, 6, 8, 14]), "15 line and unit candidates on composite RTS-79"
        judge = "assess composite: cov 0.3%, seed 77"
        yield from planned(folder, what, model, candidates, 250, "assess composite", judge, 120)
