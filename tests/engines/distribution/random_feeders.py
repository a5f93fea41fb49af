"""Small random radial networks, as scripts."""

import random

TIMES = ("1 min", "5 min", "0.5 h", "1 h", "1 h", "3 h")


def feeders(seed, rated=0, doubtful=True, most_buses=16, most_ties=5):
    """One line for each declaration. The first `rated` ties have a rating; with `doubtful`, some may be unavailable."""
    chance, lines = random.Random(seed), []
    count, sources = chance.randint(4, most_buses), chance.randint(1, 2)

    def outage(share):
        if chance.random() > share:
            return []
        return [f"failure_rate {chance.choice([0.02, 0.1, 0.3])} /yr", f"mttr {chance.choice([0.05, 2, 5, 40])} h"]

    def declare(head, data):
        lines.append(f"{head}: {', '.join(data)}" if data else head)

    for bus in range(count):
        data = ["source yes"] * (bus < sources) + outage(0.15)
        if bus == count - 1 or chance.random() < 0.6:
            data += [f"load {chance.randint(1, 4)} MW", f"customers {chance.randint(1, 90)}", "iear 2 $/kWh"]
        declare(f"bus n{bus}", data)
    for bus in range(sources, count):
        ends = [f"n{max(chance.randrange(bus), chance.randrange(bus))}", f"n{bus}"]
        chance.shuffle(ends)
        kind = chance.choice(["line"] * 4 + ["switch"] * 3 + ["breaker", "fuse"])
        data = outage(0.95 if kind == "line" else 0.2)
        stuck = chance.choice([0, 0, 0.1, 1]) if kind in ("breaker", "fuse") else 0
        data += [f"stuck {stuck}"] * (stuck > 0)
        if kind == "switch" or stuck or (kind != "line" and chance.random() < 0.5):
            data.append(f"switching {chance.choice(TIMES)}")
        declare(f"{kind} E{bus} from {ends[0]} to {ends[1]}", data)
    buses = [f"n{bus}" for bus in range(count)]
    if not rated and chance.random() < 0.3:
        lines += ["bus dead1", "bus dead2", "line D from dead1 to dead2: failure_rate 1 /yr, mttr 4 h"]
        buses += ["dead1", "dead2"] * 3
    for tie in range(chance.randint(min(rated, most_ties), most_ties)):
        one = chance.choice(buses)
        other = chance.choice([bus for bus in buses if bus != one])
        data = ["open yes", f"switching {chance.choice(TIMES)}"]
        data += [f"rating {chance.randint(1, 9)} MW"] * (tie < rated)
        data += chance.choice([[], ["for 0.3"], ["failure_rate 20 /yr, mttr 50 h"], ["for 1"]]) if doubtful else []
        declare(f"{chance.choice(['switch', 'line'])} T{tie} from {one} to {other}", data)
    if chance.random() < 0.2:
        declare(f"device A at n{chance.randrange(count)}", outage(1))
    lines.append(f"area Z: buses [n{count - 1}, {', '.join(chance.sample(buses[: count - 1], 3))}]")
    return "\n".join(lines) + "\n"


def crowded(seed):
    """Five loads, each behind a switch, beyond a bus that fails. The ties can take only some of them."""
    chance = random.Random(seed)
    lines = ["bus grid: source yes", "breaker K from grid to n0", "bus n0: failure_rate 1 /yr, mttr 5 h"]
    for bus in range(1, 6):
        data = f"load {chance.randint(0, 4)}.5 MW, customers {chance.choice([1, 20, 90])}"
        lines.append(f"bus n{bus}: {data}" + ", failure_rate 1 /yr, mttr 2 h" * (chance.random() < 0.15))
        lines.append(
            f"switch E{bus} from n{chance.randrange(bus > 1, min(bus, 4))} to n{bus}: switching {chance.choice(TIMES)}"
        )
    for tie in range(1 + seed % 3):
        end = chance.randint(2, 5)
        far = f"n{chance.randrange(1, end)}" if tie and chance.random() < 0.5 else "grid"
        data = f", rating {chance.randint(3, 8)} MW" * (not tie or chance.random() < 0.7) + ", for 0.3" * (
            seed % 5 == 0
        )
        lines.append(f"switch T{tie} from {far} to n{end}: open yes, switching {chance.choice(TIMES)}{data}")
    return "\n".join(lines) + "\n"
