"""Capacity credit by its definitions, against hand values."""

import pytest
from support import last_result, rows_of, values_of

STEPS = "unit G: capacity 100 MW\nprofile load: values [50 MW, 90 MW, 130 MW]\ndemand: profile load\n"
RBTS_AS_A_PLATE = 'include "rbts"\nset lines: for 0, rating 1000 MW\nunit N at 1: capacity 20 MW, for 0.1, mttr 50 h\n'


@pytest.mark.parametrize("method", ["convolution", "simulation: years 4"])
@pytest.mark.parametrize(
    ("sun", "elcc", "efc"),
    # Without it one hour is lost, and 10 MW can be added before a second is.
    [("100%, 0%, 0%", 0, 0), ("0%, 50%, 0%", 20, 0), ("0%, 0%, 100%", 0, 30), ("0%, 100%, 100%", 40, 30)],
)
def test_credit_on_hours_of_loss(method, sun, elcc, efc):
    script = (
        f"{STEPS}profile sun: values [{sun}]\nunit PV: capacity 40 MW, profile sun\nassess generation by {method}\n"
    )
    assert values_of(script + "credit elcc of unit PV on lole")["elcc"] == pytest.approx(elcc, abs=0.2)
    assert values_of(script + "credit efc of unit PV on lole")["efc"] == pytest.approx(efc, abs=0.2)


def test_the_nameplate_is_the_capacity_and_not_the_best_hour():
    script = (
        f"{STEPS}profile sun: values [0%, 0%, 25%]\nunit PV: capacity 40 MW, profile sun\ncredit efc of unit PV on eens"
    )
    found = values_of(script + "\nexpect share = 25%")
    assert (found["efc"], found["nameplate"], found["share"]) == pytest.approx((10, 40, 0.25))


def test_credit_where_no_load_is_ever_lost_is_the_room_that_it_adds():
    script = "unit G: capacity 100 MW\nunit N: capacity 7 MW\ndemand: peak 50 MW\ncredit {} of unit N on eens"
    assert values_of(script.format("elcc"))["elcc"] == pytest.approx(7, abs=1e-4)
    assert values_of(script.format("efc"))["efc"] == 0


@pytest.mark.parametrize("measure", ["elcc", "efc"])
def test_a_sampled_credit_has_an_interval_when_no_loss_was_seen(measure):
    script = (
        "unit G: capacity 100 MW, failure_rate 1e-5 /yr, mttr 9 h, count 2\nunit N: capacity 7 MW\ndemand: peak 50 MW\n"
    )
    credit = last_result(
        f"{script}assess generation by simulation: years 20\ncredit {measure} of unit N on eens"
    ).indices[measure]
    assert credit.lower <= 7 <= credit.upper and credit.lower <= credit.value <= credit.upper


@pytest.mark.parametrize("place", ["bus A", "area Z"])
@pytest.mark.parametrize("method", ["enumeration: order 7", "sampling: samples 20000"])
def test_load_is_added_at_the_place_that_is_asked_about(place, method):
    script = f"""
        bus A: load 100 MW
        bus B: load 900 MW
        unit GA at A: capacity 20 MW, for 0.05, count 6
        unit GB at B: capacity 2000 MW
        link T from A to B: rating 10 MW
        unit New at A: capacity 10 MW
        area Z: buses [A]
        assess composite by {method}
        credit elcc of unit New on eens for {place}
    """
    assert values_of(script)["elcc"] == pytest.approx(10, abs=0.05)


@pytest.mark.parametrize("order", [2, 3])
def test_a_shallow_enumeration_compares_like_with_like_and_warns(order):
    script = f"{RBTS_AS_A_PLATE}assess composite by enumeration: order {order}\n"
    for measure in ("elcc", "efc"):
        result = last_result(f"{script}credit {measure} of unit N on eens")
        assert 14 < result.indices[measure].value < 20
        assert any("could change this answer" in note for note in result.notes)
    result = last_result(script + "importance criticality, birnbaum on eens of units")
    assert all(0 <= row["criticality_eens"] <= 1 for row in rows_of(result, "components").values())
    assert any("could change this answer" in note for note in result.notes)
    assert any("could change" in note for note in last_result(script + "sensitivity of eens to for of units").notes)


def test_at_order_one_birnbaum_is_the_loss_that_the_outage_causes_alone():
    """A loses 10 MW whenever it is out, and the idle unit changes nothing: the states with it out have no twin."""
    script = """
        bus a
        bus b: load 10 MW
        unit G at a: capacity 20 MW
        unit Idle at a: capacity 1 MW, for 0.2
        line A from a to b: x 0.1 pu, for 0.1
        assess composite by enumeration: order 1
        importance birnbaum, criticality on eens of [A, Idle]
    """
    rows = rows_of(last_result(script), "components")
    assert (rows["A"]["birnbaum_eens"], rows["A"]["criticality_eens"]) == pytest.approx((87600 * 0.8, 1))
    assert (rows["Idle"]["birnbaum_eens"], rows["Idle"]["criticality_eens"]) == pytest.approx((0, 0), abs=1e-9)


def test_a_deep_enumeration_does_not_warn():
    script = RBTS_AS_A_PLATE + "assess composite by enumeration: order 7\ncredit elcc of unit N on eens"
    result = last_result(script)
    assert result.indices["elcc"].value == pytest.approx(16.470, abs=0.002)
    assert not any("could change" in note for note in result.notes)


@pytest.mark.parametrize("question", ["credit elcc of link South on eens", "find firm where eens = 0.3 MWh"])
def test_a_simulated_search_gives_the_same_without_its_short_cuts(question, monkeypatch):
    """Rare outages widen the error of the firm capacity, so they must not be left out of it."""
    script = f"""
        profile day: step 1 h, values {[1, 0.8] * 20}
        demand: profile day
        bus Grid
        bus Town: load 40 MW
        unit Big at Grid: capacity 500 MW
        unit Diesel at Town: capacity 15 MW, for 0.1, mttr 8 h
        link North from Grid to Town: rating 60 MW, for 0.02, mttr 5 h
        link South from Grid to Town: rating 30 MW, for 0.005, mttr 50 h
        assess composite by simulation: years 500
        {question}
    """
    fast = last_result(script).indices
    monkeypatch.setattr("reldsl.engines.sequential.stretches._MOST_BYTES", 0)
    monkeypatch.setattr("reldsl.engines.core.engine.Engine.is_hurried", property(lambda _: False, lambda *_: None))
    assert fast == last_result(script).indices
    monkeypatch.setattr("reldsl.engines.core.engine.Engine.is_hurried", property(lambda _: True, lambda *_: None))
    assert (fast != last_result(script).indices) == question.startswith("find")
