"""Every index against a value worked out by hand, on every method that gives it.

Two things can fail. A is out 10% of the time and B 20%. A serves bus a (10 MW), and B serves b (30 MW) and c (20 MW).
They are feeders for the methods that see the network, and units for those that do not.
"""

import re
from functools import cache
from math import exp
from typing import NamedTuple

import pytest
from support import ROOT

import reldsl

LOADS = """
bus a: load 10 MW, iear 2 $/kWh, customers 500
bus b: load 30 MW, iear 5 $/kWh, customers 100
bus c: load 20 MW, iear 3 $/kWh, customers 400
type A: mttf 900 h, mttr 100 h
type B: mttf 200 h, mttr 50 h
"""
FEEDERS = """
bus grid
unit G at grid: capacity 100 MW
line A from grid to a: type A, x 0.1 pu
line B from grid to b: type B, x 0.1 pu
line C from b to c: x 0.1 pu
area West: buses [a, b]
"""
UNITS = """
unit A at a: type A, capacity 10 MW
unit B at b: type B, capacity 50 MW
"""

# The states with a loss are: A out, B out, both out.
CHANCES = (0.1 * 0.8, 0.9 * 0.2, 0.1 * 0.2)
DEPARTURES = (1 / 100 + 1 / 200, 1 / 900 + 1 / 50, 1 / 100 + 1 / 50)  # an hour


class Place(NamedTuple):
    """At peak load. The tuples have a number for each state with a loss. `failures` end full supply, each hour.

    `on_a` is the share of its customers that A serves. B serves the rest.
    """

    peak: float
    points: int
    shed: tuple
    points_hit: tuple
    cost: tuple  # thousands of $ an hour
    failures: float
    on_a: float = 0.5


SYSTEM = Place(60, 3, (10, 50, 60), (1, 2, 3), (10 * 2, 30 * 5 + 20 * 3, 10 * 2 + 30 * 5 + 20 * 3), 1 / 900 + 1 / 200)
# With no network, the 50 MW of B are shed cheapest first: all of a, all of c, and 20 MW of b.
COPPER_PLATE = SYSTEM._replace(cost=(10 * 2, 10 * 2 + 20 * 3 + 20 * 5, 10 * 2 + 20 * 3 + 30 * 5))
PLACES = {
    ("areas", "West"): Place(
        40, 2, (10, 30, 40), (1, 1, 2), (10 * 2, 30 * 5, 10 * 2 + 30 * 5), 1 / 900 + 1 / 200, 5 / 6
    ),
    ("buses", "a"): Place(10, 1, (10, 0, 10), (1, 0, 1), (10 * 2, 0, 10 * 2), 1 / 900),
    ("buses", "c"): Place(20, 1, (0, 20, 20), (0, 1, 1), (0, 20 * 3, 20 * 3), 1 / 200),
}


class Period(NamedTuple):
    hours: int
    level: float  # the mean load over the peak
    label: str
    years: int  # enough for errors of a few percent


PERIODS = {
    "constant": Period(8760, 1, "yr", 150),
    "52 weeks": Period(8736, 0.75, "yr", 150),
    "two days": Period(48, 0.75, "period", 8000),
}
METHODS = {
    "convolution": "generation by convolution",
    "generation simulation": "generation by simulation: years {years}",
    "enumeration": "composite by enumeration: order 2",
    "sampling": "composite by sampling: samples 20000",
    "distinct": "composite by sampling: estimator distinct, samples 2000",
    "composite simulation": "composite by simulation: years {years}",
    "cutsets": "supply by cutsets: order 2",
}
UNITS_OF = {
    "": "lolp mbpeci asai",
    "h/yr": "lole adlc saidi",
    "d/yr": "lole_days",
    "MWh/yr": "eens aec",
    "MW": "edns bpsac sapcd",
    "ppm": "neue",
    "/yr": "lolf enlc anc saifi",
    "h": "lold caidi",
    "MW/yr": "elc alc",
    "$/yr": "ecost",
    "MW/MW-yr": "bpii",
    "MWh/MW-yr": "bpeci",
    "min/yr": "si",
}
OVER_LOAD_POINTS = {"sapcd", "alc", "anc", "aec", "adlc", "saifi", "saidi", "caidi", "asai"}


def by_hand(place, period, method):
    hours, level = period.hours, period.level
    hit = [shed > 0 for shed in place.shed]

    def mean(values):
        return sum(chance * value for chance, value in zip(CHANCES, values, strict=True))

    def departing(values):
        if method == "cutsets":
            # As in Alesaadi et al., a contingency is a cut set. A fails every 900 + 100 h, and B every 200 + 50 h.
            return hours * (values[0] / 1000 + values[1] / 250)
        return hours * mean(value * rate for value, rate in zip(values, DEPARTURES, strict=True))

    lolp, eens = mean(hit), hours * level * mean(place.shed)
    lolf = hours * (1 - lolp) * place.failures
    enlc, elc, point_enlc = departing(hit), level * departing(place.shed), departing(place.points_hit)
    days = hours / 24 * lolp
    out = place.on_a * 0.1 + (1 - place.on_a) * 0.2
    saifi = hours * (place.on_a / 1000 + (1 - place.on_a) / 250)
    if "simulation" in method:
        # A loss that is under way at the start is an event, and a day counts unless all its 24 hours are served.
        lolf += lolp
        saifi += out
        days = hours / 24 * (1 - (1 - lolp) * exp(-23 * place.failures))
    return {
        "lolp": lolp,
        "lole": hours * lolp,
        "lole_days": days,
        "eens": eens,
        "edns": eens / hours,
        "neue": 1_000_000 * eens / (place.peak * level * hours),
        "lolf": lolf,
        "lold": hours * lolp / lolf,
        "enlc": enlc,
        "elc": elc,
        "ecost": 1000 * hours * level * mean(place.cost),
        "bpii": elc / place.peak,
        "bpeci": eens / place.peak,
        "mbpeci": eens / place.peak / (8760 if period.label == "yr" else hours),
        "si": 60 * eens / place.peak,
        "bpsac": elc / enlc,
        "sapcd": elc / point_enlc,
        "alc": elc / place.points,
        "anc": point_enlc / place.points,
        "aec": eens / place.points,
        "adlc": hours * mean(place.points_hit) / place.points,
        "saifi": saifi,
        "saidi": hours * out,
        "caidi": hours * out / saifi,
        "asai": 1 - out,
    }


@cache
def assessed(method, period):
    period, with_network = PERIODS[period], not METHODS[method].startswith("generation")
    script = LOADS + (FEEDERS if with_network else UNITS)
    if period.level != 1:
        # The units follow the load, so that the same share of it is lost at both levels.
        levels = ", ".join((["100%"] * 12 + ["50%"] * 12) * (period.hours // 24))
        script += f"profile p: values [{levels}]\ndemand: profile p\n" + (
            "" if with_network else "set units: profile p\n"
        )
    return reldsl.run_text(f"{script}assess {METHODS[method].format(years=period.years)}")[0]


def agrees(figure, right):
    error = figure.stderr or 0.0
    # A wide error would let anything pass.
    return error <= 0.06 * right and abs(figure - right) <= 4 * error + 1e-9 * right


def check(figures, place, period, method, absent):
    right = {name: value for name, value in by_hand(place, PERIODS[period], method).items() if name not in absent}
    units = {name: unit.replace("yr", PERIODS[period].label) for unit in UNITS_OF for name in UNITS_OF[unit].split()}
    assert right.keys() - figures.keys() == set()
    assert {name: (figures[name], value) for name, value in right.items() if not agrees(figures[name], value)} == {}
    assert {name: figures[name].unit for name in right} == {name: units[name] for name in right}
    assert absent & figures.keys() == set(), "the method now gives these, so they need checking too"


def not_given_by(method):
    days = set() if method == "convolution" or "simulation" in method else {"lole_days"}
    return days | (OVER_LOAD_POINTS if METHODS[method].startswith("generation") else set())


@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize("method", METHODS)
def test_system(method, period):
    place = COPPER_PLATE if METHODS[method].startswith("generation") else SYSTEM
    check(assessed(method, period).indices, place, period, method, not_given_by(method))


@pytest.mark.parametrize(("title", "row"), PLACES)
@pytest.mark.parametrize("period", PERIODS)
@pytest.mark.parametrize("method", [method for method in METHODS if not METHODS[method].startswith("generation")])
def test_bus_and_area(method, period, title, row):
    table = assessed(method, period).tables[title]
    absent = not_given_by(method) | (OVER_LOAD_POINTS if title == "buses" else set())
    check({column: table[row, column] for column in table.columns}, PLACES[title, row], period, method, absent)


# The unit keeps its first state all year, so a year loses 0, 10, 20, 30, 40 or 50 MW throughout. The shares of years
# that lose at least 10, 20, 30, 40 and 50 MW are 60%, 20%, 7.5%, 3% and 0.3%.
STUCK_UNIT = """
bus a: load 100 MW
unit G at a: states [100 MW: 0.4, 90 MW: 0.4, 80 MW: 0.125, 70 MW: 0.045, 60 MW: 0.027, 50 MW: 0.003], mttr 1e9 h
"""
TAIL_MW = {
    "ens_p50": 10,
    "ens_p90": 20,
    "ens_p95": 30,
    "ens_p99": 40,
    "ens_worst5": (0.003 * 50 + 0.027 * 40 + 0.02 * 30) / 0.05,
}


@pytest.mark.parametrize(("hours", "unit"), [(8760, "MWh/yr"), (48, "MWh/period")])
@pytest.mark.parametrize("subject", ["generation", "composite"])
def test_tail_of_the_yearly_loss(subject, hours, unit):
    load = f"profile p: values [100%, 100%], step {hours // 2} h\ndemand: profile p\n"
    result = reldsl.run_text(f"{STUCK_UNIT}{load}assess {subject} by simulation: years 8000")[0]
    assert {name: result[name] for name, lost in TAIL_MW.items() if not agrees(result[name], lost * hours)} == {}
    assert {result[name].unit for name in TAIL_MW} == {unit}


@pytest.mark.parametrize(("place", "share"), [("bus a", 100 / 400), ("area West", (100 + 50) / 400)])
def test_tail_of_a_bus_and_an_area(place, share):
    """Only questions give these. Buses that tie share the cut in proportion to load."""
    script = f"""{STUCK_UNIT}
        bus b: load 50 MW
        bus c: load 250 MW
        line B from a to b: x 0.1 pu
        line C from a to c: x 0.1 pu
        unit Firm at a: capacity 300 MW
        area West: buses [a, b]
        profile p: values [100%, 100%], step 4380 h
        demand: profile p
        assess composite by simulation: years 8000
        sensitivity of {", ".join(TAIL_MW)} to capacity of unit Firm for {place}
    """
    result = reldsl.run_text(script)[-1]
    assert {name: result[name] for name, lost in TAIL_MW.items() if not agrees(result[name], share * lost * 8760)} == {}


def catalogue():
    """Each index of the reference page, with its other names."""
    section = (ROOT / "docs/reference.md").read_text(encoding="utf-8").split("\n## Indices\n")[1].split("\n## ")[0]
    return {name: re.findall(r"\w+", others) for name, others in re.findall(r"^\| `(\w+)` \|(.*?)\|", section, re.M)}


def test_every_index_has_a_hand_value():
    here = by_hand(SYSTEM, PERIODS["constant"], "enumeration").keys() | TAIL_MW.keys()
    assert catalogue().keys() == here | {"maifi"}


def test_feeders_count_to_first_order_and_keep_momentary_interruptions_apart():
    """A fails 9.73 times a year and B 43.8 times. With a tie that closes in a minute, a loses only blinks."""
    script = LOADS + FEEDERS.replace("A from grid to a", "A from top to end").replace("B from grid", "B from head")
    script += """
        bus top
        bus end
        bus head
        breaker K from grid to top
        breaker M from grid to head
        switch S from end to a: switching 30 s
        switch T from grid to a: open yes, switching 1 min
    """
    result = reldsl.run_text(f"{script}assess distribution")[0]
    right = {"saifi": 43.8 / 2, "saidi": 43.8 * 50 / 2, "caidi": 50, "asai": 1 - 0.125, "maifi": 8760 / 900 / 2}
    assert {name: result[name] for name in right} == pytest.approx(right)
    assert result["maifi"].unit == "/yr"


@pytest.mark.parametrize("method", [method for method in METHODS if not METHODS[method].startswith("generation")])
def test_each_feeder(method):
    table, start = assessed(method, "constant").tables["feeders"], "simulation" in method
    for name, out, cycle, load in (("A", 0.1, 1000, 10), ("B", 0.2, 250, 50)):
        right = {"saidi": 8760 * out, "saifi": 8760 / cycle + start * out, "asai": 1 - out, "eens": 8760 * out * load}
        assert [index for index, value in right.items() if not agrees(table[name, index], value)] == []


def test_customer_indices_have_the_bounds_of_an_enumeration():
    """Order 1 leaves out the 2% of the time with both feeders out."""
    result = reldsl.run_text(f"{LOADS}{FEEDERS}assess composite by enumeration: order 1")[0]
    least = 0.5 * 0.08 + 0.5 * 0.18
    assert (result["saidi"].lower, result["saidi"].upper) == pytest.approx((8760 * least, 8760 * (least + 0.02)))
    assert (result["asai"].lower, result["asai"].upper) == pytest.approx((1 - least - 0.02, 1 - least))


@pytest.mark.parametrize("method", ["composite by enumeration", "supply"])
def test_customer_indices_in_other_analyses(method):
    """Half the customers hang on A. Its unavailability is l / (l + 87.6), at l = 9.73 /yr."""
    script = f"{LOADS}{FEEDERS}assess {method}\n"
    table = reldsl.run_text(f"{script}importance birnbaum, marginal on saidi, asai of line A")[-1].tables["components"]
    slope = 0.5 * 87.6 / (8760 / 900 + 87.6) ** 2
    found = [table["A", f"{measure}_{index}"] for measure in ("birnbaum", "marginal") for index in ("saidi", "asai")]
    assert found == pytest.approx([4380, -0.5, 8760 * slope, -slope], rel=1e-6)
    changed = reldsl.run_text(f"{script}sensitivity of saifi to failure_rate of line A for area West: change -100%")[-1]
    assert changed.tables["groups"]["line A", "saifi"] == pytest.approx(5 / 1000 / (5 / 1000 + 1 / 250))


@pytest.mark.parametrize("has_profile", [False, True])
@pytest.mark.parametrize("method", ["enumeration", "sampling: samples 20000", "simulation: years 150"])
def test_slopes_of_customer_indices_that_are_found_by_trial(method, has_profile):
    """As above. A profile of 1 changes no rate."""
    year = f"profile even: values {[1] * 8760}\nset line A: outage_profile even\n" * has_profile
    asked = "importance marginal on saidi, asai, eens of line A"
    table = reldsl.run_text(f"{LOADS}{FEEDERS}{year}assess composite by {method}\n{asked}")[-1].tables["components"]
    slope = 87.6 / (8760 / 900 + 87.6) ** 2
    found = [table["A", f"marginal_{index}"] for index in ("saidi", "asai", "eens")]
    right = [4380 * slope, -0.5 * slope, 87600 * slope]
    assert found == pytest.approx(right, rel=1e-5 if method == "enumeration" else 0.15)


def test_other_names():
    meant = {"plc": "lolp", "lolh": "lole", "edlc": "lole", "loee": "eens", "eue": "eens"}
    meant |= {"spii": "bpii", "seci": "mbpeci"}
    assert {other: name for name, others in catalogue().items() for other in others} == meant
    result, right = assessed("enumeration", "52 weeks"), by_hand(SYSTEM, PERIODS["52 weeks"], "enumeration")
    assert {other: result[other] for other in meant} == pytest.approx({other: right[meant[other]] for other in meant})


def test_unexplored():
    """Order 1 leaves out the state with both feeders out."""
    result = reldsl.run_text(f"{LOADS}{FEEDERS}assess composite by enumeration: order 1")[0]
    assert result["unexplored"] == pytest.approx(0.1 * 0.2)
    assert (result["lolp"].lower, result["lolp"].upper) == pytest.approx((0.08 + 0.18, 0.08 + 0.18 + 0.02))
