import math
import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain import brute_force, shed_without_network
from random_systems import fleets
from scipy.stats import binom
from support import errors_of, last_result, rows_of, system_of, values_of

from reldsl.engines.convolution import chain, layout
from reldsl.engines.convolution.capabilities import capabilities
from reldsl.engines.convolution.engine import Convolution
from reldsl.engines.core.engine import Engine, Options
from reldsl.engines.execution.runtime import Runtime

RTS = 'include "rts79"\ndemand: profile hourly\n'


def test_rts79_gives_the_published_indices():
    """Allan, Billinton and Abdel-Gawad (1986)."""
    found = values_of(RTS + "assess generation")
    assert found["lole"] == pytest.approx(9.39418, abs=1e-5)
    assert found["lole_days"] == pytest.approx(1.36886, abs=1e-5)
    assert found["eens"] == pytest.approx(1176, abs=0.5)
    assert values_of(RTS + "demand: uncertainty 2%\nassess generation")["lole_days"] == pytest.approx(1.45110, abs=1e-5)


@settings(max_examples=120)
@given(fleets())
def test_indices_equal_brute_force(script):
    found, right = values_of(script + "assess generation"), brute_force(system_of(script), shed_without_network)
    for name in found.keys() & right.keys():
        assert found[name] == pytest.approx(right[name], rel=1e-9, abs=1e-12), name
    assert ("lolf" in found) == ("wind: states" not in script)


@settings(max_examples=60)
@given(fleets())
def test_one_backward_pass_equals_a_run_for_each_component(script):
    system = system_of(script)
    available = capabilities(system, Options())
    keys = [part.key for part in available.components]
    for needs in (available.totals - {"lole_days"}, available.totals & {"lole_days", "eens"}):
        engine = Convolution(system, Options(), Runtime())
        fast, plain = engine.conditionals(keys, needs), Engine.conditionals(engine, keys, needs)
        for need in needs:
            assert fast.failed[need] == pytest.approx(plain.failed[need], rel=1e-9, abs=1e-10), need
            assert fast.perfect[need] == pytest.approx(plain.perfect[need], rel=1e-9, abs=1e-10), need
            scale = 1e-6 * (1 + fast.base.rows[need][0])
            assert fast.slope[need] == pytest.approx(plain.slope[need], rel=1e-4, abs=scale, nan_ok=True), need


@given(fleets())
def test_the_table_sums_to_one(script):
    rows = list(last_result(script + "assess generation").tables["copt"].rows())
    assert sum(row["probability"] for row in rows) == pytest.approx(1)
    assert rows[0]["cumulative"] == pytest.approx(1)
    assert [row["outage"] for row in rows] == sorted(row["outage"] for row in rows)


def test_the_table_holds_fractional_megawatts():
    script = "unit A: capacity 0.7 MW, for 0.1\nunit B: capacity 1.23456789 MW, for 0.2\ndemand: peak 1 MW\n"
    rows = rows_of(last_result(script + "assess generation"), "copt")
    assert {name: row["probability"] for name, row in rows.items()} == pytest.approx(
        {"0": 0.72, "0.7": 0.08, "1.23456789": 0.18, "1.93456789": 0.02}
    )


@given(fleets(), st.sampled_from([1.01, 1.5]))
def test_risk_never_falls_with_load_or_rises_with_capacity(script, factor):
    base, heavier, stronger = (
        values_of(f"{script}{change}\nassess generation")
        for change in ("", f"scale buses: load {factor}", f"scale units: capacity {factor}")
    )
    for name in ("lole", "eens"):
        assert stronger[name] - 1e-9 <= base[name] <= heavier[name] + 1e-9


@given(fleets(), st.randoms(use_true_random=False))
def test_declaration_order_changes_nothing(script, shuffler):
    lines = script.splitlines()
    shuffler.shuffle(lines)
    assert values_of("\n".join(lines) + "\nassess generation") == values_of(script + "assess generation")


def test_unit_of_measure_changes_nothing():
    plain = "unit G: capacity 40 MW, failure_rate 6 /yr, mttr 48 h, count 3\ndemand: peak 100 MW\n"
    other = "unit G: capacity 40000kW, mttf 1460 h, mttr 2 d, count 3\ndemand: peak 0.1 GW\n"
    assert values_of(other + "assess generation") == pytest.approx(values_of(plain + "assess generation"), rel=1e-12)


def test_load_equal_to_supply_is_served():
    script = "unit G: capacity 0.1 MW, count 3, for 0.5\ndemand: peak 0.3 MW\nassess generation"
    assert values_of(script)["lolp"] == pytest.approx(7 / 8)


@pytest.mark.parametrize(
    ("hours", "unit", "lole"), [(8784, "h/yr", 878.4), (17520, "h/yr", 876), (100, "h/period", 10)]
)
def test_the_period(hours, unit, lole):
    script = f"unit G: capacity 9 MW, for 0.1\nprofile p: steps [5 MW: {hours} h]\ndemand: profile p\nassess generation"
    figure = last_result(script).indices["lole"]
    assert (figure.value, figure.unit) == (pytest.approx(lole), unit)


def test_an_index_without_data_is_left_out_with_a_note():
    result = last_result("unit G: capacity 9 MW, for 0.1\ndemand: peak 5 MW\nassess generation")
    assert "lolf" not in result.indices
    assert any("lolf" in note and "mttr" in note for note in result.notes)


def test_storage_is_refused_with_the_method_to_use():
    (error,) = errors_of(RTS + "storage B at 1: power 1 MW, energy 2 MWh\nassess generation")
    assert "by simulation" in error.hint


def test_a_long_table_keeps_a_far_tail():
    script = "unit G: capacity 1 MW, for 0.5, count 200\nunit Odd: capacity 0.001 MW, for 0.5, count 20\n"
    assert values_of(script + "demand: peak 9.5 MW\nassess generation")["lolp"] == pytest.approx(
        binom.cdf(9, 200, 0.5), abs=0, rel=1e-9
    )


def odd_fleet(count, extra=""):
    chooser = random.Random(1)
    return "".join(
        f"unit G{n}: capacity {chooser.uniform(20, 60):.3f} MW, for 0.1{extra.format(n=n)}\n" for n in range(count)
    )


def test_a_grid_is_announced_and_its_bounds_hold(monkeypatch):
    script = odd_fleet(30) + "demand: peak 950 MW\nassess generation"
    exact = last_result(script)
    monkeypatch.setattr(layout, "MOST_POINTS", 5000)
    rounded = last_result(script)
    assert exact.indices["eens"].upper is None
    assert any(note.startswith("Approximate") for note in rounded.notes)
    for name in ("lole", "eens"):
        assert rounded.indices[name].lower < exact.indices[name].value < rounded.indices[name].upper
        assert rounded.indices[name].value == pytest.approx(exact.indices[name].value, rel=0.02)


def test_many_failing_profile_units_are_bounded(monkeypatch):
    profiles = "".join(f"profile p{n}: values [{n / 10}, {1 - n / 13:.4f}, 0.5]\n" for n in range(9))
    script = profiles + odd_fleet(9, ", profile p{n}") + "unit Base: capacity 50 MW, for 0.2\ndemand: peak 190 MW\n"
    exact = values_of(script + "assess generation")
    monkeypatch.setattr(layout, "MOST_LOOKUPS", 100)
    for name, figure in last_result(script + "assess generation").indices.items():
        assert figure.lower * (1 - 1e-9) <= exact[name] <= figure.upper * (1 + 1e-9)
        assert figure.upper < 1.05 * figure.lower


def test_a_farm_with_too_many_states_is_bounded():
    chooser = random.Random(2)
    sizes = [chooser.uniform(1, 3) for _ in range(22)]
    script = "farm W\n" + "".join(f"branch B{n} in W: capacity {size!r} MW, for 0.3\n" for n, size in enumerate(sizes))
    outputs, chances = np.zeros(1), np.ones(1)
    for size in sizes:
        outputs, chances = np.append(outputs + size, outputs), np.append(chances * 0.7, chances * 0.3)
    figure = last_result(script + "demand: peak 25 MW\nassess generation").indices["lolp"]
    assert figure.lower <= chances[outputs < 25].sum() <= figure.upper < 1.1 * figure.lower


def test_importance_with_few_tables_kept(monkeypatch):
    script = RTS + "importance birnbaum on lolf, eens"
    roomy = last_result(script).tables["components"].columns
    monkeypatch.setattr(chain, "_KEPT_BYTES", 1000)
    assert last_result(script).tables["components"].columns == roomy


def test_weibull_wind_matches_integration():
    script = (
        "resource r: weibull_shape 2, weibull_scale 8 m/s, cut_in 3 m/s, rated 12 m/s, cut_out 25 m/s,\n"
        "  curve linear, levels 201\nfarm W: resource r\nbranch T in W: capacity 1 MW\ndemand: peak 1 MW\n"
    )
    integral = 8 * math.sqrt(math.pi) / 2 * (math.erf(12 / 8) - math.erf(3 / 8))
    mean_output = integral / 9 - math.exp(-((25 / 8) ** 2))
    assert values_of(script + "assess generation")["edns"] == pytest.approx(1 - mean_output, abs=1e-5)


def test_wind_speeds_go_through_the_power_curve():
    script = (
        "profile v: values [2 m/s, 8 m/s, 12 m/s, 25 m/s]\nfarm W: resource r\nbranch T in W: capacity 27 MW\n"
        "resource r: profile v, cut_in 4 m/s, rated 12 m/s, cut_out 25 m/s\ndemand: peak 27 MW\nassess generation"
    )
    # At the middle speed the quadratic meets the cubic law: (8/12)^3 of 27 MW.
    assert values_of(script)["eens"] == pytest.approx(27 + 19 + 0 + 27)
