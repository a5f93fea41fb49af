"""Random networks whose risk lies in rare outages, beside a small frequent loss that would satisfy `cov` alone.

Each comes with its exact energy not served, worked out here from the generating capacity that can reach the city.
"""

import itertools
import math
import random

YEAR = 8760


def _out(rate, hours):
    return rate / (rate + YEAR / hours)


def rare_network(seed, mesh=0):
    """The script, and the MWh/yr lost at the city and at the village. `mesh` adds buses whose lines never matter."""
    choice = random.Random(seed)
    load, paths = choice.choice([400, 1000, 3000]), choice.choice([2, 3, 3, 4])
    local = [
        (load * choice.choice([0.2, 0.5, 0.6]), 5, choice.choice([20, 50])) for _ in range(choice.choice([0, 0, 1, 2]))
    ]
    # Links carry up to their rating whatever else is out, so the sum below is exact. So do lines with no rating.
    rating = load * choice.choice([0.55, 0.8, 1.2]) if choice.random() < 0.5 else None
    kind, data = ("link", f"rating {rating} MW") if rating else ("line", "x 0.1 pu")
    needed = paths if not rating or rating > load else paths - 1
    lines = [f"bus g\nbus city: load {load} MW\nbus village: load 1 MW\nunit G at g: capacity {3 * load} MW"]
    lines += ["line R from g to village: x 0.1 pu, failure_rate 5 /yr, mttr 4 h"]
    supplies = []
    for path in range(paths):
        sections, up = choice.choice([1, 1, 2, 3]), 1.0
        ends = ["g", *(f"p{path}_{section}" for section in range(1, sections)), "city"]
        lines += [f"bus {name}" for name in ends[1:-1]]
        for section in range(sections):
            hours = choice.choice([24, 50, 100])
            chance = (3e-3 / load * 10 ** len(local)) ** (1 / needed) / sections * choice.uniform(0.5, 2)
            rate = float(f"{chance * YEAR / hours:.3g}")
            lines += [
                f"{kind} A{path}_{section} from {ends[section]} to {ends[section + 1]}: {data},"
                f" failure_rate {rate} /yr, mttr {hours} h"
            ]
            up *= 1 - _out(rate, hours)
        supplies.append((rating or load, up))
    for number, (capacity, rate, hours) in enumerate(local):
        lines += [f"unit U{number} at city: capacity {capacity} MW, failure_rate {rate} /yr, mttr {hours} h"]
        supplies.append((capacity, 1 - _out(rate, hours)))
    for number in range(mesh):
        lines += [f"bus m{number}"]
        for other in {"g", f"m{choice.randrange(number)}" if number else "g"}:
            lines += [f"line M{number}_{other} from m{number} to {other}: x 0.1 pu, failure_rate 0.5 /yr, mttr 10 h"]
    city = 0.0
    for ups in itertools.product([True, False], repeat=len(supplies)):
        chance = math.prod(up if is_up else 1 - up for is_up, (_, up) in zip(ups, supplies, strict=True))
        city += (
            YEAR * chance * max(0.0, load - sum(size for is_up, (size, _) in zip(ups, supplies, strict=True) if is_up))
        )
    return "\n".join(sorted(lines)) + "\n", city, YEAR * _out(5, 4)
