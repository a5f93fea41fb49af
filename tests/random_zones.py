"""Seeded random networks of links, with ties in priority, islands, stores and every kind of plant."""

import numpy as np

STEPS = 60


def zones(seed, count=None, stores=None, flexibles=None):
    random = np.random.default_rng(seed)
    count = count or int(random.integers(1, 8))

    def one_of(*options):
        return options[random.integers(len(options))]

    def bus():
        return int(random.integers(count))

    def outage(often=0.5):
        return f", for {one_of(0.03, 0.1, 0.25)}, mttr {one_of(2, 6, 15)} h" * (random.random() < often)

    def profile(name, low):
        wave = np.sin(np.arange(STEPS) / 2.5 + random.random() * 2) / 2 + 0.5
        levels = low + (1 - low) * (0.7 * wave + 0.3 * random.random(STEPS))
        return f"profile {name}: step {step} h, values [{', '.join(f'{level:.3f}' for level in levels)}]"

    step = one_of(1, 1, 0.5, 2)
    lines = [profile("sun", 0), "demand: uncertainty 5%" * (random.random() < 0.3)]
    loads = [one_of(20, 30, 45)] + [one_of(0, 20, 20, 30, 45, -8) for _ in range(count - 1)]
    for at, load in enumerate(loads):
        data = f"load {load} MW, profile p{at}, iear {one_of(2, 2, 2, 5)} $/kWh" + one_of("", "", ", curtailable 20%")
        lines += [profile(f"p{at}", 0.2), f"bus Z{at}: {data}{outage(0.1)}"]
    for number in range(2 * count + 1):
        size = one_of(8, 10, 15, 21.7)
        derated = f"states [{size} MW: 0.8, {size / 2} MW: 0.15, 0 MW: 0.05], mttr 8 h"
        plain = f"capacity {size} MW{outage(0.8)}"
        data = one_of(plain, plain, plain, derated, f"{plain}, profile sun", f"{plain}, maintenance [1: 12 h]")
        lines.append(f"unit G{number} at Z{bus()}: {data}")
    if random.random() < 0.4:
        wind = one_of(
            "states [0%: 0.3, 40%: 0.5, 100%: 0.2], duration 5 h",
            "states [100%: 0.5, 20%: 0.5], duration 9 h",
            "profile sun",
        )
        lines += [f"resource wind: {wind}", f"farm W at Z{bus()}: resource wind", "central C in W: for 0.1, mttr 5 h"]
        lines += [f"branch A in C: capacity 9 MW{outage()}", f"branch B in W: capacity 6 MW{outage()}"]
    edges = int(random.integers(count - 1, 2 * count)) * (count > 1)
    for number in range(edges):
        one = bus()
        ends = f"E{number} from Z{one} to Z{(one + random.integers(1, count)) % count}"
        limits = f"rating {one_of(3, 5, 10)} MW" + one_of("", "", ", reverse_rating 0 MW", ", reverse_rating 7 MW")
        lines.append(
            f"breaker {ends}: for 0.2, mttr 4 h" if random.random() < 0.1 else f"link {ends}: {limits}{outage()}"
        )
    if random.random() < 0.4:
        lines.append(f"common X: components [G0, {'E0' if edges else 'G1'}], for 0.05, mttr 6 h")
    # No two stores last equally long, or rounding would decide their order.
    for number in range(one_of(0, 1, 3, 11) if stores is None else stores):
        size = f"power {one_of(2, 4, 7)} MW, energy {random.uniform(20, 60):.4f} MWh, initial {one_of(0.6, 1)}"
        lines.append(f"storage S{number} at Z{bus()}: {size}, efficiency {one_of(0.8, 1)}{outage(0.3)}")
    for number in range(one_of(0, 0, 1, 3) if flexibles is None else flexibles):
        at = one_of(*np.flatnonzero(np.array(loads) > 0))
        size = f"power {one_of(3, 9)} MW, energy {one_of(6, 30)} MWh, payback {one_of(2, 6)} h"
        lines.append(f"flexible F{number} at Z{at}: {size}{outage(0.3)}")
    return "\n".join([*lines, f"area A: buses [Z0{f', Z{count - 1}' * (count > 1)}]", ""])
