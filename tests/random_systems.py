"""Hypothesis strategies for small scripts."""

from hypothesis import strategies as st

chance = st.sampled_from([0.02, 0.1, 0.25, 0.4])
megawatts = st.sampled_from([5, 10, 12.5, 20, 33.3, 40, 17.123456])
share = st.sampled_from([0, 0.2, 0.5, 0.75, 1])


def outage(draw):
    return f"for {draw(chance)}, mttr {draw(st.sampled_from([5, 20, 100]))} h"


def series(draw, name, steps, levels=share):
    return f"profile {name}: step 12 h, values [{', '.join(str(draw(levels)) for _ in range(steps))}]"


@st.composite
def fleets(draw, with_wind_table=True):
    """One bus or two, with every kind of generating plant. The load is chronological if anything else is."""
    steps = draw(st.sampled_from([0, 0, 4]))
    lines = [f"bus 1: load {draw(st.integers(5, 60))} MW, iear 3 $/kWh, curtailable {draw(st.sampled_from([0, 0.3]))}"]
    lines += [f"bus 2: load {draw(st.integers(0, 30))} MW, iear {draw(st.sampled_from([1, 3, 7]))} $/kWh"]
    if steps:
        lines += [series(draw, "load", steps, st.sampled_from([0.4, 0.7, 1])), "demand: profile load"]
        lines += [series(draw, "sun", steps), series(draw, "gust", steps)]
    elif draw(st.booleans()):
        lines += ["profile load: steps [100%: 736 h, 60%: 8000 h]", "demand: profile load"]
    count = draw(st.integers(1, 4))
    for number in range(count):
        size, form = draw(megawatts), draw(st.integers(0, 5))
        data = f"capacity {size} MW, {outage(draw)}"
        if form == 0:
            data = f"states [{size} MW: 0.7, {size / 2} MW: 0.2, 0 MW: 0.1], mttr 30 h"
        elif form == 1 and steps:
            data = f"{data if draw(st.booleans()) else f'capacity {size} MW'}, profile sun"
        elif form == 2 and steps:
            data += f", maintenance [1: {draw(st.sampled_from([12, 24]))} h]"
        lines.append(f"unit G{number} at 1: {data}")
    members = [f"G{number}" for number in range(count)]
    if draw(st.booleans()):
        ways = ["states [0%: 0.3, 40%: 0.5, 100%: 0.2]"] * with_wind_table + ["profile gust"] * bool(steps)
        lines += [f"resource wind: {draw(st.sampled_from(ways))}"] if ways else []
        resource = ": resource wind" if ways else ""
        lines += [f"farm W at 2{resource}", f"central C in W: {outage(draw)}"]
        lines += [f"branch A in C: capacity {draw(megawatts)} MW, {outage(draw)}"]
        lines += [
            f"farm V at 1{resource}",
            f"branch B in {draw(st.sampled_from('CWV'))}: capacity 8 MW, {outage(draw)}",
        ]
        members += ["A", "C"]
    for number in range(draw(st.sampled_from([0, 0, 1, 2]))):
        chosen = draw(st.lists(st.sampled_from(members), min_size=1, max_size=2, unique=True))
        lines.append(f"common X{number}: components [{', '.join(chosen)}], {outage(draw)}")
    return "\n".join(lines) + "\n"


@st.composite
def networks(draw, failing=5, most_buses=5, with_profile=True):
    """A small network with tight limits, ties in priority, islands and every kind of edge."""
    count = draw(st.integers(2, most_buses))
    budget = [failing]

    def maybe_outage(often=True):
        if budget[0] and draw(st.integers(0, 3)) >= (2 if often else 3):
            budget[0] -= 1
            return [outage(draw)]
        return []

    def statement(head, properties):
        return head + (": " + ", ".join(properties) if properties else "")

    lines = []
    for number in range(draw(st.integers(1, 3))):
        data = [f"capacity {draw(st.sampled_from([20, 45, 80]))} MW", *maybe_outage()]
        lines.append(statement(f"unit G{number} at {draw(st.integers(1, count))}", data))
    edges = draw(st.integers(1, count + 2))
    for number in range(edges):
        one = draw(st.integers(1, count))
        other = (one + draw(st.integers(0, count - 2))) % count + 1
        kind = draw(st.sampled_from(["line"] * 5 + ["transformer", "link", "link", "breaker"]))
        data = [] if kind in ("link", "breaker") else [f"x {draw(st.sampled_from([0.05, 0.1, 0.1, 0.37]))} pu"]
        if kind != "breaker" and draw(st.integers(0, 4)):
            data.append(f"rating {draw(st.sampled_from([4, 10, 15, 30]))} MW")
        if kind == "link" and draw(st.booleans()):
            data.append(f"reverse_rating {draw(st.sampled_from([0, 6]))} MW")
        lines.append(statement(f"{kind} E{number} from {one} to {other}", data + maybe_outage()))
    for number in range(1, count + 1):
        load = draw(st.sampled_from([10, 25] if number == count else [0, 10, 10, 25, -6]))
        data = [f"load {load} MW", f"iear {draw(st.sampled_from([2, 2, 5]))} $/kWh"]
        data += ["curtailable 30%"] * (draw(st.integers(0, 4)) == 4)
        lines.append(statement(f"bus {number}", data + maybe_outage(often=False)))
    if data := maybe_outage(often=False):
        lines.append(statement(f"common X: components [G0, E{edges - 1}]" + ", " + data[0], []))
    if data := maybe_outage(often=False):
        lines.append(statement(f"device D at {draw(st.integers(1, count))}", data))
    lines.append(f"area A: buses [1, {count}]")
    if with_profile and draw(st.booleans()):
        lines += ["profile load: step 12 h, values [0.5, 1, 0.8, 0.3]", "demand: profile load"]
        lines += ["profile own: step 12 h, values [1, 0.2, 0, 1]", f"set bus {count}: profile own"] * draw(
            st.booleans()
        )
    return "\n".join(lines) + "\n"
