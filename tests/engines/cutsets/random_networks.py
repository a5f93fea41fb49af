"""Small random networks, as scripts."""

from hypothesis import strategies as st


@st.composite
def networks(draw, faults=False, back_up=False, rare=False, most_buses=6, one_way=False):
    """Every bus has a closed path to bus n0, which is supplied. `rare` keeps each outage below 1 in 2,000."""
    chance = draw(st.randoms(use_true_random=True))
    count, lines, names = chance.randint(2, most_buses), [], []

    def outage(share, is_open=False, can_fault=True):
        data = []
        if chance.random() < share:
            rate = chance.choice([0.01, 0.03, 0.1] if rare else [0.1, 0.5, 2])
            data += [f"failure_rate {rate} /yr", f"mttr {chance.choice([3, 10, 40])} h"]
            if faults and can_fault and chance.random() < 0.5:
                data.append(f"active_rate {rate * chance.choice([0.4, 1]):g} /yr")
        if is_open or len(data) > 2:
            data.append(f"switching {chance.choice([0.5, 1, 4])} h")
        return data

    def declare(head, data):
        lines.append(f"{head}: {', '.join(data)}" if data else head)
        if not head.startswith(("bus", "common")):
            names.append(head.split()[1])

    has_unit = chance.random() < 0.4
    for bus in range(count):
        data = [f"load {chance.randint(1, 9)} MW"] if bus == count - 1 or chance.random() < 0.4 else []
        data += ["source yes"] if (bus == 0 and not has_unit) or chance.random() < 0.08 else []
        declare(f"bus n{bus}", [*data, "iear 2 $/kWh", *outage(0.3)])
    for unit, bus in enumerate([0, chance.randrange(count)][: has_unit * chance.randint(1, 2)]):
        declare(f"unit G{unit} at n{bus}", ["capacity 10 MW", *outage(0.8)])
    ends = [(chance.randrange(bus), bus) for bus in range(1, count)]
    ends += [chance.sample(range(count), 2) for _ in range(chance.randint(0, count))]
    for edge, (one, other) in enumerate(ends):
        is_open = back_up and edge >= count - 1 and chance.random() < 0.5
        kind = chance.choice(["breaker", "breaker", "line"] if faults else ["line", "switch"])
        data = outage(0.85, is_open) + ["open yes"] * is_open
        data += [f"stuck {chance.choice([0, 0.05, 0.05, 0.1, 1])}"] if kind == "breaker" else []
        if one_way and kind == "line" and chance.random() < 0.8:
            backwards = edge >= count - 1 and chance.random() < 0.3
            kind, data = "link", [*data, "rating 0 MW, reverse_rating 5 MW" if backwards else "reverse_rating 0 MW"]
        elif one_way and kind == "breaker" and chance.random() < 0.5:
            kind = "fuse"
        declare(f"{kind} E{edge} from n{one} to n{other}", data)
    if chance.random() < 0.3:
        declare(f"device D at n{chance.randrange(count)}", outage(1))
    for common in range(chance.randint(0, 2) if len(names) > 1 else 0):
        declare(f"common C{common}", [f"components [{', '.join(chance.sample(names, 2))}]", *outage(1, False, False)])
    lines.append(f"area A: buses [n{count - 1}, n{count - 2}]")
    return "\n".join(lines) + "\n"
