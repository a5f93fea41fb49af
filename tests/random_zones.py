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


def weathered(seed, ac=False, stores=3, steps=STEPS, failing=1.0, general=False):
    """With outage profiles, changing limits, interfaces, inflows and either rule. No two buses have one price.

    `failing` is the share of the parts that can fail. With `general`, an interface may be over any edges.
    """
    random = np.random.default_rng(seed)

    def one_of(*options):
        return options[random.integers(len(options))]

    def profile(low, high, unit=""):
        levels = np.repeat(random.uniform(low, high, steps), one_of(1, 1, 3))[:steps].clip(0).round(2)
        lines.append(f"profile p{len(lines)}: step {step} h, values [{', '.join(f'{one}{unit}' for one in levels)}]")
        return f"p{len(lines) - 1}"

    def maybe(chance, word, *levels):
        return f", {word} {profile(*levels)}" if random.random() < chance else ""

    def outage(data=None):
        if random.random() > failing:
            return ""
        data = data or f"for {one_of(0.05, 0.15)}, mttr {one_of(2, 9)} h"
        return f", {data}{maybe(0.6, 'outage_profile', one_of(-1, 0.5), 4)}"

    count, step, lines = int(random.integers(2, 5)), one_of(1, 1, 2), []
    rule = (
        one_of("shedding least_cost", "shedding least_energy")
        if ac
        else one_of("sharing pro_rata", "sharing own_first")
    )
    parts = [f"system: {rule}", f"demand: profile {profile(0.3, 1)}"]
    for at in range(count):
        soft = one_of("", "", ", curtailable 20%")
        parts.append(
            f"bus Z{at}: load {one_of(20, 30)} MW, iear {2 + at * 1.7} $/kWh{soft}{maybe(0.7, 'profile', 0.2, 1)}"
        )
        parts.append(f"unit G{at} at Z{random.integers(count)}: capacity {one_of(15, 24, 33)} MW{outage()}")
    if derated := outage("mttr 6 h"):
        parts.append(f"unit D at Z0: states [9 MW: 0.8, 5 MW: 0.15, 0 MW: 0.05]{derated}")
    ends = [(at, at + 1) for at in range(count - 1)] + [(1, 0), (0, count - 1)]
    for number, (tail, head) in enumerate(ends):
        rating = one_of(f"rating 9 MW{maybe(0.6, 'profile', -0.2, 1)}", f"profile {profile(0, 12, ' MW')}") + maybe(
            0.3, "reverse_profile", 1, 6, " MW"
        )
        kind, x = ("line", f", x {random.uniform(0.05, 0.3):.3f} pu") if ac and number != 1 else ("link", "")
        parts.append(f"{kind} E{number} from Z{tail} to Z{head}: {rating}{x}{outage()}")
    weights = f"E0: {one_of(1, 0.6)}, E{count}: {one_of(1, -0.7)}" if general else f"E0: 0.5, E{count - 1}: -0.5"
    parts.append(f"interface N: weights [{weights}], rating 4 MW, reverse_rating 3 MW{maybe(0.5, 'profile', 0, 1)}")
    for number in range(stores):
        data = f"power {one_of(3, 7)} MW, duration {random.uniform(2, 9):.3f} h, initial {one_of(0.4, 1)}"
        data += f", charge_efficiency 0.9, discharge_efficiency {one_of(0.8, 1)}{maybe(0.6, 'inflow', -2, 6, ' MW')}"
        data += one_of("", "", ", import_limit 0 MW", ", import_limit 0 MW", ", import_limit 1 MW") + one_of(
            "", ", export_limit 5 MW"
        )
        data += one_of("", ", charge_power 2.5 MW") + one_of("", "", ", self_discharge 0.02 /h")
        data += "".join(
            maybe(0.12, word, 0.3, 1) for word in ("profile", "energy_profile", "charge_profile", "export_profile")
        )
        parts.append(f"storage S{number} at Z{random.integers(count)}: {data}{outage() * (random.random() < 0.5)}")
    if stores and random.random() < 0.6:
        data = f"power 5 MW, energy 9 MWh, payback 4 h, rollover {one_of('yes', 'no')}, payback_power 3 MW"
        data += "".join(maybe(0.4, word, 0.2, 1) for word in ("profile", "energy_profile", "payback_profile"))
        parts.append(f"flexible F at Z{random.integers(count)}: {data}{outage() * (random.random() < 0.5)}")
    return "\n".join([*lines, *parts, ""])
