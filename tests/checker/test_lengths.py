"""Rates for each km or mile, through every change that can be made to them."""

import pytest
from support import checked, errors_of, last_result, system_of

LINE = """
type overhead: failure_rate 0.1 /km/yr, mttr 5 h
bus a: source yes
bus b: load 1 MW
line L from a to b: type overhead, length 3 km
"""
MILE = 1.609344


@pytest.mark.parametrize(
    ("changes", "rate", "hours"),
    [
        ("", 0.3, 5),
        ("set line L: length 500 m", 0.05, 5),
        ("set line L: length 2 mi", 0.2 * MILE, 5),
        ("set line L: length 5280 ft, failure_rate 0.4 /mi/yr", 0.4, 5),
        ("set line L: length 0 km", 0, 5),
        ("set line L: failure_rate 2 /yr\nset line L: length 9 km", 2, 5),
        ("set line L: failure_rate (0.1 /km/yr * 2)", 0.6, 5),
        ("set line L: failure_rate (0.1 /km/yr * 2 km)", 0.2, 5),
        ("set line L: failure_rate (1 /yr / 2 km)", 1.5, 5),
        ("set line L: mttr 8 h\nset line L: length 4 km", 0.4, 8),
        ("scale lines: length 2", 0.6, 5),
        ("scale lines: failure_rate 2\nset line L: length 4 km", 0.8, 5),
        ("scale lines: mttf 2, mttr 2\nset line L: length 4 km", 0.2, 10),
        ("scale lines: failure_rate 2, length 2", 1.2, 5),
        ("set line L: length 0 km\nscale lines: failure_rate 2\nset line L: length 1 km", 0.2, 5),
        ("set line L: mttf 8760 h", 1, 5),
        ("set line L: failure_rate 1 /km/yr, for (3 / 879)", 3, 10),
    ],
)
def test_the_rate_follows_the_length(changes, rate, hours):
    outage = system_of(LINE + changes).edges[0].outage
    assert (outage.failure_rate, outage.repair_hours) == pytest.approx((rate, hours))
    assert type(outage.failure_rate) is float


def test_the_active_rate_follows_too():
    script = f"{LINE}set line L: active_rate 0.05 /km/yr\nscale lines: failure_rate 2\nset line L: length 4 km"
    assert system_of(script).edges[0].outage.active_rate == pytest.approx(0.4)


@pytest.mark.parametrize("values", ["over [0.1 /km/yr, 0.2 /km/yr]", "from 0.1 /km/yr to 0.2 /km/yr step 0.1 /km/yr"])
def test_a_sweep(values):
    table = last_result(f"{LINE}sweep failure_rate of lines {values} {{\nassess distribution\n}}").tables["sweep"]
    assert table.columns["name"] == ["0.1 /km/yr", "0.2 /km/yr"]
    assert table.columns["lolf"] == pytest.approx([0.3, 0.6])


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ("line M from a to b: type overhead", "line M is for each km or mile, but it has no length"),
        ("transformer T from a to b: type overhead", "has no length"),
        ("farm W at a\nbranch B in W: capacity 1 MW, series [overhead]", "no length"),
        ("set line L: repair_rate 9 /km/yr", "repair_rate does not depend on a length"),
        ("set line L: active_rate 0.1 /yr", "both or neither"),
        ("set line L: failure_rate 1 /yr, active_rate 1 /yr\nset line L: failure_rate 0.5 /km/yr", "both or neither"),
        ("set line L: length 3", "needs a unit"),
    ],
)
def test_mistakes(more, words):
    (error,) = errors_of(LINE + more)
    assert words in error.reason


def test_scaling_a_length_that_counts_for_nothing_is_pointed_out():
    (warning,) = checked(f"{LINE}set line L: failure_rate 1 /yr\nscale lines: length 2").diagnostics
    assert "its length changes nothing" in warning.reason
