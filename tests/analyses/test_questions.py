"""Importance, sensitivity, credit and `find`, on the exact engines."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from random_systems import fleets, networks
from support import errors_of, last_result, outcome_of, rows_of, system_of, values_of

RTS = 'include "rts79"\ndemand: profile hourly\n'
PAIR = "unit A: capacity 10 MW, for 0.1, mttr 876 h\nunit B: capacity 10 MW, for 0.2, mttr 876 h\ndemand: peak 10 MW\n"
FULL = "assess composite by enumeration: order 20\n"


def test_every_measure_by_hand():
    result = last_result(PAIR + "importance birnbaum, raw, rrw, criticality, marginal on plc")
    assert result.tables["components"].columns["name"] == ["A", "B"]
    row = rows_of(result, "components")["A"]
    # dq/dλ = μ / (λ + μ)² = 0.9² / 10.
    assert (row["birnbaum_lolp"], row["raw_lolp"], row["criticality_lolp"], row["marginal_lolp"]) == pytest.approx(
        (0.2, 10, 1, 0.2 * 0.081)
    )
    assert row["rrw_lolp"] is None and any("infinite" in note for note in result.notes)


def test_the_marginal_of_a_ratio_equals_two_runs():
    marginal = rows_of(last_result(RTS + "importance marginal on lold of unit G32"), "components")["G32"][
        "marginal_lold"
    ]
    low, high = (
        values_of(f"{RTS}set unit G32: failure_rate {8760 / 1150 + step!r} /yr\nassess generation")["lold"]
        for step in (-1e-3, 1e-3)
    )
    assert marginal == pytest.approx((high - low) / 2e-3, rel=1e-5)


@given(fleets())
def test_the_index_is_the_mean_of_failed_and_perfect_and_worths_are_at_least_one(script):
    base, ranked = outcome_of(script + "assess generation\nimportance birnbaum, raw, rrw, criticality on eens").results
    energy, parts = (
        base.indices["eens"].value,
        {one.name: one for one in system_of(script).components if one.kind != "bus"},
    )
    for name, row in rows_of(ranked, "components").items() if energy > 1e-9 else ():
        failed, perfect, out = (
            row["raw_eens"] * energy,
            (1 - row["criticality_eens"]) * energy,
            parts[name].outage.unavailability,
        )
        assert row["birnbaum_eens"] == pytest.approx(failed - perfect, abs=1e-9 * failed)
        assert row["raw_eens"] >= 1 - 1e-12 and (row["rrw_eens"] is None or row["rrw_eens"] >= 1 - 1e-12)
        assert getattr(parts[name], "states", ()) or out * failed + (1 - out) * perfect == pytest.approx(energy)


def test_a_question_says_whose_method_it_uses():
    script = (
        'include "rbts"\nimportance raw on lole\nassess generation as g\nassess composite by enumeration: order 1\n'
    )
    first, _, _, latest, named = outcome_of(script + "importance raw on lole\nimportance raw on lole using g").results
    assert [one.details["using"] for one in (first, latest, named)] == [
        "assess generation (the default)",
        "assess composite by enumeration: order 1",
        "assess generation as g",
    ]
    assert "L9" in rows_of(latest, "components") and "L9" not in rows_of(named, "components")


@given(
    networks(), st.sampled_from(["units: capacity", "buses: load", "components, buses: mttr", "components, buses: for"])
)
def test_sensitivity_equals_two_separate_runs(script, change):
    script += "unit Spare at 1: capacity 5 MW, for 0.3, mttr 7 h\n"
    selector, varied = change.replace(", buses", "").split(": ")
    before, after = (values_of(f"{script}{scaling}\n{FULL}") for scaling in ("", f"scale {selector}: {varied} 120%"))
    result = last_result(f"{script}{FULL}sensitivity of eens, lolf, bpii to {varied} of {selector}: change 20%")
    for name, found in rows_of(result, "groups")[selector].items():
        if name != "name" and before[name] > 1e-9:
            assert found == pytest.approx((after[name] / before[name] - 1) / 0.2, abs=1e-6), name


def test_the_sensitivity_of_zero_is_undefined_with_the_reason():
    result = last_result(PAIR + "unit C: capacity 10 MW\nsensitivity of lole to mttr of units")
    assert rows_of(result, "groups")["units"]["lole"] is None
    assert "it is zero before the change" in result.notes[0]


@given(fleets(), st.sampled_from([0.5, 7, 30]), st.sampled_from(["elcc", "efc"]), st.sampled_from(["eens", "lole"]))
def test_a_perfect_unit_is_credited_with_its_capacity(script, capacity, measure, index):
    result = last_result(f"{script}unit New: capacity {capacity} MW\ncredit {measure} of unit New on {index}")
    credit, without = result.indices[measure].value, result.indices[f"{index}_without"].value
    if measure == "efc" and (index == "lole" or result.indices["eens_with"].value == 0):
        # Less may do as well.
        assert 0 <= credit <= capacity + 1e-5
    elif index == "lole" and values_of(script + "assess generation")["lolp"] == pytest.approx(1):
        # No added load can lose more hours than all of them.
        assert credit == (0 if result.indices["lole_with"].value == pytest.approx(without) else None)
    else:
        assert credit == pytest.approx(capacity, abs=2e-5)


def test_credit_by_hand():
    """Without B, 0.1 x 10 MW is short. With it and x more load: 0.02 (10 + x) + 0.26 x. With P firm: 0.1 (10 - P)."""
    assert values_of(PAIR + "credit elcc of unit B on edns")["elcc"] == pytest.approx(0.8 / 0.28, abs=1e-5)
    assert values_of(PAIR + "credit efc of unit B on edns")["efc"] == pytest.approx(8, abs=1e-5)


def test_the_credit_of_a_link():
    """The link removes a sure 4 MW shortfall nine times in ten: 0.1 (4 + x) + 0.9 (x - 1) = 4."""
    script = "bus A\nbus B: load 10 MW\nunit GA at A: capacity 99 MW\nunit GB at B: capacity 6 MW\n"
    script += f"link T from A to B: rating 5 MW, for 0.1\n{FULL}"
    assert values_of(script + "credit elcc of link T on edns")["elcc"] == pytest.approx(4.5, abs=1e-5)
    assert values_of(script + "credit efc of link T on edns")["efc"] == pytest.approx(3.6, abs=1e-5)


def test_sampled_credit_has_an_interval_around_the_exact_value():
    script = 'include "rbts"\nfarm W at 6\nbranch T in W: capacity 10 MW, for 0.3\n{}\ncredit elcc of farm W on eens'
    exact, sampled = (
        last_result(script.format(ask)).indices["elcc"]
        for ask in ("assess composite by enumeration: order 4", "assess composite: samples 8000")
    )
    assert abs(sampled.value - exact.value) < 4 * sampled.stderr < 1
    assert sampled.lower < sampled.value < sampled.upper


def test_the_peak_and_the_firm_capacity_that_meet_a_target():
    peak = values_of(RTS + "find peak where lole_days = 0.1 d/yr")["peak"]
    below, above = (
        values_of(f"{RTS}demand: peak {peak + step} MW\nassess generation")["lole_days"] for step in (-0.001, 0.001)
    )
    assert below <= 0.1 < above
    firm = values_of(RTS + "find firm where eens = 0.1 GWh/yr")["firm"]
    assert values_of(f"{RTS}unit F: capacity {firm} MW\nassess generation")["eens"] == pytest.approx(100)
    assert values_of(RTS + "find firm where lole = 10 h/yr")["firm"] == 0


def test_a_target_out_of_reach_is_undefined():
    result = last_result(PAIR + "find peak where lolp = 0.01")
    assert result.indices["peak"].value is None and "no peak load meets the target" in result.notes[0]


def test_credit_needs_a_monotone_index():
    assert "can fall as load rises" in errors_of(PAIR + "credit elcc of unit A on lolf")[0].reason
