"""Maintenance that does not fit the time steps, and loads that `demand` must not lose."""

import pytest
from support import errors_of, last_result, outcome_of, system_of, values_of

from reldsl.engines.execution import batches
from reldsl.engines.execution.runtime import Runtime
from reldsl.model.timeline import timeline_of

TOWN = """bus 1
bus 2: load 50 MW
line L from 1 to 2: x 0.1 pu
unit G at 1: capacity 100 MW, maintenance {maintenance}
profile p: values {values}, step {step}
demand: profile p
"""
METHODS = [
    "generation",
    "generation by simulation: years 2",
    "composite by enumeration",
    "composite by sampling: samples 20000",
    "composite by simulation: years 2",
]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("maintenance", "hours", "energy"),
    [
        ("[2: 3 wk]", 504, 504 * 50),
        # From hour 4368: 12 h at full load and 156 h at half.
        ("[27: 1 wk]", 168, 12 * 50 + 156 * 25),
        # From hour 8568: 192 h to the year's end, and 144 h of the next.
        ("[52: 2 wk]", 336, 192 * 25 + 144 * 50),
        ("[1: 30 h, 1.125: 30 h]", 51, 51 * 50),
    ],
)
def test_maintenance_lasts_as_long_as_it_says_on_every_method(method, maintenance, hours, energy):
    found = last_result(TOWN.format(maintenance=maintenance, values="[1, 0.5]", step="4380 h") + f"assess {method}")
    # A pass of a simulation starts afresh, so a loss that runs over its end is two events.
    events = 2 if "simulation" in method and maintenance == "[52: 2 wk]" else 1
    for name, right in (("lole", hours), ("eens", energy), ("lolf", events)):
        figure = found.indices[name]
        assert figure.value == pytest.approx(right, abs=4 * (figure.stderr or 0) + 1e-6)
    assert any("divided" in note for note in found.notes)


def test_maintenance_shorter_than_an_hour_at_constant_load():
    script = "unit G: capacity 9 MW, maintenance [3: 20 min]\ndemand: peak 6 MW\nassess generation"
    assert values_of(script)["eens"] == pytest.approx(2)


def test_divided_weeks_still_fit_into_days():
    script = TOWN.format(maintenance="[2: 84 h]", values=[1] * 52, step="1 wk")
    found = values_of(script + "assess generation")
    assert (found["lole"], found["lole_days"]) == pytest.approx((84, 4))


def test_a_leap_day_among_five_years_divides_nothing():
    script = TOWN.format(maintenance="[2: 1 wk]", values=[1] * (5 * 365 + 1), step="1 d")
    assert not timeline_of(system_of(script)).corrected_since_release
    assert values_of(script + "assess generation")["lole"] == pytest.approx(168)


def test_maintenance_that_no_steps_can_follow_is_refused_with_the_remedy():
    (error,) = errors_of("unit G: capacity 9 MW, maintenance [3: 10.0001 h]\ndemand: peak 6 MW\nassess generation")
    assert error.span.text == "G" and "whole hours" in error.hint


def test_maintenance_after_a_short_period_is_noted():
    found = last_result(TOWN.format(maintenance="[2: 1 wk]", values="[1, 1]", step="1 d") + "assess generation")
    assert found.indices["lole"].value == 0 and any("Maintenance of G falls after" in note for note in found.notes)


@pytest.mark.parametrize(
    ("more", "loads"),
    [
        ("demand: peak 140 MW", [-60, 200]),
        ("profile p: values [90 MW]\nset bus 2: profile p\ndemand: peak 30 MW", [-15, 45]),
    ],
)
def test_the_peak_is_net_of_injections(more, loads):
    timeline = timeline_of(system_of(f"bus 1: load -30 MW\nbus 2: load 100 MW\n{more}"))
    assert timeline.loads([0]).tolist() == [pytest.approx(loads)] and timeline.corrected_since_release


def test_a_peak_cannot_be_made_of_net_injection():
    script = "bus 1: load -30 MW\nbus 2: load 30 MW\nunit G: capacity 1 MW\ndemand: peak 9 MW\nassess generation"
    assert "add up to 0 MW" in errors_of(script)[0].reason


@pytest.mark.parametrize(
    ("loads", "energy", "words"),
    [
        ("bus a: profile own\ndemand: profile whole", 130, "whole by, so it is load on no bus"),
        ("bus a: load 1 MW, profile own\ndemand: profile whole", 10, "whole of the demand is not used"),
        ("bus a: profile own\narea A: buses [a], profile whole", 10, "whole of area A is not used"),
        ("bus a: shunt 1 MW\narea A: buses [a], profile half\ndemand: peak 9 MW, profile half", 5.5, ""),
    ],
)
def test_no_profile_or_peak_vanishes_without_a_word(loads, energy, words):
    profiles = "profile own: values [10 MW]\nprofile whole: values [120 MW]\nprofile half: values [50%]\n"
    found = last_result(f"{profiles}unit G: capacity 0 MW\n{loads}\nassess generation")
    assert found.indices["eens"].value == pytest.approx(energy) and words in " ".join(found.notes)


@pytest.mark.parametrize("method", METHODS[1:4])
def test_a_released_checkpoint_of_a_corrected_model_is_named_and_left(method, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "format_1_fingerprint", lambda identity: "a" * 64)
    (old := tmp_path / f"{'a' * 32}.npz").write_bytes(b"never read")
    script = TOWN.format(maintenance="[2: 3 wk]", values="[1, 1]", step="4380 h") + f"assess {method}"
    (warning,) = outcome_of(script, runtime=Runtime(checkpoint=tmp_path)).warnings
    assert old.name in warning.reason and old.read_bytes() == b"never read"
