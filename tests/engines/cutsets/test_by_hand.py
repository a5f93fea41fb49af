"""Small networks whose figures follow from the series and parallel formulas."""

import pytest
from support import last_result, rows_of, values_of

FEEDER = """
bus grid: source yes
bus town: load 10 MW
line F from grid to town: failure_rate 0.2 /yr, mttr 8 h
"""
TIE = "line tie from grid to town: open yes, switching 2 h"
# Outage data make lambda / (lambda + mu), a little less than the lambda r of the formulas.
CLOSE = 1e-3


def assessed(script):
    return last_result(f"{script}\nassess supply")


def rate_and_hours(script, bus="town"):
    row = rows_of(assessed(script), "buses")[bus]
    return row["lolf"], row["lole"]


def test_the_eight_indices_count_a_shared_contingency_once():
    script = FEEDER + "bus end: load 5 MW, iear 3 $/kWh\nline G from town to end: failure_rate 0.1 /yr, mttr 4 h\n"
    values = values_of(script + "set bus town: iear 1 $/kWh\nassess supply")
    # town: 0.2 /yr and 1.6 h/yr. end: 0.3 /yr and 2 h/yr. So 3.5 MW/yr and 26 MWh/yr.
    expected = {"bpii": 3.5 / 15, "bpeci": 26 / 15, "mbpeci": 26 / 15 / 8760, "bpsac": 3.5 / 0.3, "alc": 1.75}
    expected |= {"anc": 0.25, "aec": 13, "adlc": 1.8, "lole": 2, "lolf": 0.3, "sapcd": 7, "ecost": 46000}
    assert {name: values[name] for name in expected} == pytest.approx(expected, rel=CLOSE)


def test_two_in_parallel():
    script = FEEDER + "line F2 from grid to town: failure_rate 0.1 /yr, mttr 20 h"
    assert rate_and_hours(script) == pytest.approx((0.2 * 0.1 * 28 / 8760, 1.6 * 2 / 8760), rel=CLOSE)
    row = rows_of(assessed(script), "cutsets")["F + F2"]
    assert (row["order"], row["lold"], row["share"]) == pytest.approx((2, 8 * 20 / 28, 1))


def test_a_common_cause_is_of_first_order():
    script = FEEDER + "set line F: count 2\ncommon tower: components [F], failure_rate 0.01 /yr, mttr 30 h"
    assert rate_and_hours(script) == pytest.approx((0.01 + 0.04 * 16 / 8760, 0.3 + 1.6**2 / 8760), rel=CLOSE)
    assert list(rows_of(assessed(script), "cutsets")) == ["tower", "F.1 + F.2"]


def test_a_shunt_device_takes_its_bus_out_but_a_spur_does_not():
    script = FEEDER + "device LA at grid: failure_rate 0.1 /yr, mttr 2 h\nbus spur\nline S from town to spur: for 0"
    assert rate_and_hours(script + "\nset line S: failure_rate 9 /yr, mttr 9 h") == pytest.approx((0.3, 1.8), rel=CLOSE)


def test_the_usual_order_is_one_above_the_lowest():
    script = FEEDER + "set line F: count 3\nbus end: load 1 MW\nline G from town to end: for 0.001"
    result = assessed(script)
    assert rows_of(result, "cutsets")["F.1 + F.2 + F.3"]["load_points"] == "town"
    assert any("order 2 to 4" in note for note in result.notes)
    assert any("Capacity limits are not considered" in note for note in result.notes)


def test_an_order_that_finds_nothing_says_so():
    result = last_result(FEEDER + "set line F: count 3\nassess supply: order 2")
    assert result.indices["lole"].value == 0
    assert any("No cut set was found" in note and "town" in note for note in result.notes)


def test_a_back_up_path_shortens_the_outage_but_not_its_frequency():
    assert rate_and_hours(FEEDER + TIE) == pytest.approx((0.2, 0.4), rel=CLOSE)
    assert rows_of(assessed(FEEDER + TIE), "cutsets")["F"]["back_up"] is True


def test_a_back_up_path_slower_than_the_repair_gains_nothing():
    assert rate_and_hours(FEEDER + TIE.replace("2 h", "20 h")) == pytest.approx((0.2, 1.6), rel=CLOSE)


def test_a_back_up_path_can_be_out_and_a_slower_one_then_serves():
    failing = FEEDER + TIE + ", failure_rate 1 /yr, mttr 2190 h\n"
    # The tie is out 20% of the time, and fails 0.8 times a year.
    rate = 0.2 + 0.8 * 1.6 / 8760
    assert rate_and_hours(failing) == pytest.approx((rate, 0.2 * (0.8 * 2 + 0.2 * 8)), rel=CLOSE)
    slower = failing + "line slow from grid to town: open yes, switching 5 h"
    assert rate_and_hours(slower) == pytest.approx((rate, 0.2 * (0.8 * 2 + 0.2 * 5)), rel=2 * CLOSE)


TWO_FEEDERS = """
bus grid: source yes
bus head
bus town: load 10 MW
bus other: load 1 MW
breaker B from grid to head: stuck 0.1
line F from head to town: failure_rate 0.2 /yr, mttr 8 h, active_rate 0.15 /yr, switching 1 h
line G from grid to other
"""


def test_a_fault_is_not_counted_again_where_the_outage_cuts_anyway():
    assert rate_and_hours(TWO_FEEDERS) == pytest.approx((0.2, 1.6), rel=CLOSE)
    assert values_of(TWO_FEEDERS + "assess supply")["lolf"] == pytest.approx(0.2, rel=CLOSE)


def test_a_stuck_breaker_trips_the_source():
    assert rate_and_hours(TWO_FEEDERS, "other") == pytest.approx((0.015, 0.015), rel=CLOSE)
    rows = rows_of(assessed(TWO_FEEDERS), "cutsets")
    assert {name: (row["order"], row["load_points"]) for name, row in rows.items()} == {
        "F": (1, "town"),
        "F (active, B stuck)": (2, "other"),
    }


def test_a_switch_does_not_stop_a_fault():
    script = TWO_FEEDERS.replace("breaker B from grid to head: stuck 0.1", "switch B from grid to head")
    assert rate_and_hours(script, "other") == pytest.approx((0.15, 0.15), rel=CLOSE)


@pytest.mark.parametrize(("closing", "hours"), [(3, 0.2 * 3), (0.5, 0.15 * 1 + 0.05 * 0.5)])
def test_isolating_and_closing_both_run_from_the_failure(closing, hours):
    script = TWO_FEEDERS + f"line tie from other to town: open yes, switching {closing} h\nset breaker B: stuck 0"
    assert rate_and_hours(script) == pytest.approx((0.2, hours), rel=CLOSE)


def test_units_and_farms_are_sources_that_fail():
    script = """
    bus town: load 10 MW
    unit G at town: states [20 MW: 0.7, 10 MW: 0.2, 0 MW: 0.1]
    unit condenser at town: capacity 0 MW
    farm W at town
    central C in W: for 0.2
    branch T in C: capacity 1 MW, for 0.5, count 2
    assess supply
    """
    # Its cut sets share G, so they overlap a little more than independent ones would.
    assert values_of(script)["lolp"] == pytest.approx(1 - (1 - 0.1 * 0.2) * (1 - 0.1 * 0.25))


def test_without_repair_times_the_frequencies_are_left_out():
    result = assessed(FEEDER + "bus end: load 1 MW\nline G from town to end: for 0.01")
    assert not {"lolf", "bpii", "bpsac", "anc", "alc"} & result.indices.keys()
    assert "lolf" not in result.tables["cutsets"].columns
    assert any("lolf" in note and "line G" in note for note in result.notes)
    assert rows_of(result, "buses")["end"]["lole"] == pytest.approx(87.6 + 0.99 * 1.6, rel=CLOSE)


def test_a_profile_gives_the_mean_load_and_the_period():
    result = assessed(FEEDER + "profile day: steps [100%: 6 h, 60%: 18 h]\ndemand: profile day")
    day = 24 / 8760
    found = [result.indices[name].value for name in ("lole", "eens", "elc", "bpii")]
    assert found == pytest.approx([1.6 * day, 1.6 * 7 * day, 0.2 * 7 * day, 0.2 * 0.7 * day], rel=CLOSE)
    assert result.tables["cutsets"].units["eens"] == result.indices["eens"].unit == "MWh/period"


def test_likely_failures_in_series_stay_below_certainty():
    script = FEEDER + "set line F: for 0.7\nset bus town: for 0.6\nassess supply"
    assert values_of(script)["lolp"] == pytest.approx(1 - 0.3 * 0.4)


def test_a_line_that_is_always_out_loses_the_load_or_moves_it_to_its_back_up():
    lost = assessed(FEEDER + "set line F: for 1")
    assert (lost.indices["lole"].value, lost.indices["lolf"].value) == (8760, 0)
    assert any("without supply all the time" in note for note in lost.notes)
    moved = FEEDER + TIE + ", failure_rate 0.1 /yr, mttr 5 h\nset line F: for 1"
    assert rate_and_hours(moved) == pytest.approx((0.1, 0.5), rel=CLOSE)


def test_an_area_counts_its_own_load_points():
    script = FEEDER + "bus b: load 2 MW\nbus c: load 3 MW\nline G from grid to b: failure_rate 1 /yr, mttr 2 h\n"
    areas = rows_of(assessed(script + "line H from b to c\narea far: buses [b, c]\narea none: buses [grid]"), "areas")
    found = [areas["far"][name] for name in ("lole", "lolf", "eens", "bpsac", "anc")]
    assert found == pytest.approx([2, 1, 10, 5, 1], rel=CLOSE)
    assert areas["none"]["eens"] == 0


def test_importance_of_components_that_fail_and_that_never_do():
    script = FEEDER + "set line F: count 2\nset bus town: failure_rate 0 /yr, mttr 4 h\nassess supply\n"
    rows = rows_of(last_result(script + "importance birnbaum, raw, marginal on lole of lines, bus town"), "components")
    assert list(rows) == ["town", "F.1", "F.2"]
    assert (rows["town"]["birnbaum_lole"], rows["town"]["marginal_lole"]) == pytest.approx((8760, 4), rel=CLOSE)
    found = [rows["F.1"][f"{measure}_lole"] for measure in ("birnbaum", "raw", "marginal")]
    assert found == pytest.approx([1.6, 8760 / 1.6, 8 * 1.6 / 8760], rel=CLOSE)


def test_a_failed_component_does_not_count_towards_the_order():
    script = (
        FEEDER + "set line F: count 3\nset bus town: for 0.001\nassess supply\nimportance birnbaum on lole of lines"
    )
    assert rows_of(last_result(script), "components")["F.1"]["birnbaum_lole"] == pytest.approx(1.6**2 / 8760, rel=0.002)
