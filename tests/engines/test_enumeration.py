from functools import partial
from itertools import pairwise

import pytest
from hypothesis import given, settings
from plain import brute_force, shed_with_network
from random_systems import fleets, networks
from support import errors_of, last_result, outcome_of, rows_of, system_of, values_of

from reldsl.engines.core.engine import Engine, Options
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.nonsequential.capabilities import enumeration
from reldsl.engines.nonsequential.enumeration import Enumeration
from reldsl.model.places import Place

FULL = "assess composite by enumeration: order 20"
RBTS = 'include "rbts"\n'
COMPARED = ("lole", "eens", "lolf", "enlc", "elc", "ecost")


@settings(max_examples=25)
@given(networks(failing=3, most_buses=4))
def test_full_enumeration_equals_brute_force(script):
    system, result, solved = system_of(script), last_result(script + FULL), {}

    def shedding(system, shares, step):
        key = tuple(shares.items()), step
        return solved[key] if key in solved else solved.setdefault(key, shed_with_network(system, shares, step))

    right, close = brute_force(system, shedding), partial(pytest.approx, rel=1e-4, abs=1e-6)
    assert {name: result.indices[name].value for name in COMPARED} == close({name: right[name] for name in COMPARED})
    assert result.indices["unexplored"].value == 0
    buses = rows_of(result, "buses")
    assert result.indices["adlc"].value == close(right["point_lole"] / len(buses))
    places = [(row, [name]) for name, row in buses.items()] + [(rows_of(result, "areas")["A"], system.area("A").buses)]
    for row, members in places:
        right = brute_force(system, shedding, members)
        assert {name: row[name] for name in COMPARED} == close({name: right[name] for name in COMPARED})


@given(fleets())
def test_unlimited_perfect_lines_give_the_generation_result(script):
    script += "line L from 1 to 2: x 0.1 pu\n"
    generation, composite = values_of(script + "assess generation"), values_of(script + FULL)
    generation = {name: value for name, value in generation.items() if name != "lole_days" and value is not None}
    assert {name: composite[name] for name in generation} == pytest.approx(generation, rel=1e-9, abs=1e-9)


@given(networks())
def test_composite_risk_is_never_below_generation_risk_and_buses_sum_to_it(script):
    generation, composite = outcome_of(f"{script}assess generation\n{FULL}").results
    for name in ("lole", "eens"):
        assert composite.indices[name].value >= generation.indices[name].value - 1e-6
    for table in ("buses", "orders", "causes"):
        assert sum(composite.tables[table].columns["eens"]) == pytest.approx(composite.indices["eens"].value)
    assert composite.indices["bpeci"].value == pytest.approx(
        composite.indices["mbpeci"].value * (48 if "demand" in script else 8760)
    )


@given(networks())
def test_bounds_bracket_the_truth_and_tighten_with_order(script):
    orders = "".join(f"assess composite by enumeration: order {order}\n" for order in (0, 1, 2, 3))
    *partial_sums, truth = outcome_of(script + orders + FULL).results
    for name in COMPARED:
        lower, upper = ([getattr(result.indices[name], side) for result in partial_sums] for side in ("lower", "upper"))
        chain = [*lower, truth.indices[name].value, *reversed(upper)]
        assert all(one <= other * (1 + 1e-9) + 1e-9 for one, other in pairwise(chain)), name


@settings(max_examples=20)
@given(networks(failing=3, most_buses=4))
def test_importance_from_one_set_of_states_equals_a_run_for_each_component(script):
    system, options = system_of(script), Options(order=20)
    available = enumeration(system, options)
    keys = [part.key for part in available.components if part.can_fail or part.name in ("G0", "E0")]
    for place in (None, Place("area", "A")):
        fast = Enumeration(system, options, Runtime()).conditionals(keys, available.totals, place)
        plain = Engine.conditionals(Enumeration(system, options, Runtime()), keys, available.totals, place)
        for need in available.totals:
            noise = 1e-6 * (1 + fast.failed[need].max())
            assert fast.failed[need] == pytest.approx(plain.failed[need], abs=noise), need
            assert fast.perfect[need] == pytest.approx(plain.perfect[need], abs=noise), need
            assert fast.slope[need] == pytest.approx(plain.slope[need], rel=1e-4, abs=noise, nan_ok=True), need


@given(networks())
def test_declaration_order_changes_nothing(script):
    declarations = [line for line in script.splitlines() if not line.startswith("set")]
    backwards = "\n".join([*reversed(declarations), *(line for line in script.splitlines() if line.startswith("set"))])
    assert last_result(f"{backwards}\n{FULL}").tables == last_result(script + FULL).tables


def test_an_outage_that_relieves_a_limit_counts_in_the_frequency():
    """The weak line limits the pair to 20 MW; without it the other carries all 50."""
    script = """bus 1
        bus 2: load 50 MW
        unit G at 1: capacity 50 MW
        line Weak from 1 to 2: x 0.1 pu, rating 10 MW, failure_rate 2 /yr, repair_rate 8 /yr
        line Strong from 1 to 2: x 0.1 pu
        """
    found = values_of(script + FULL)
    assert (found["lolp"], found["edns"], found["lolf"]) == pytest.approx((0.8, 24, 1.6))


def test_forecast_uncertainty_is_seven_runs():
    script = RBTS + "demand: profile nine_steps\n"
    ask, chances = "\nassess composite by enumeration: order 1", (0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006)
    each = [values_of(f"{script}scale buses: load {1 + 0.05 * step}{ask}")["eens"] for step in range(-3, 4)]
    expected = sum(chance * energy for chance, energy in zip(chances, each, strict=True))
    assert values_of(f"{script}demand: uncertainty 5%{ask}")["eens"] == pytest.approx(expected)


def test_the_worst_contingency_of_rbts_by_hand():
    result = last_result(RBTS + "assess composite by enumeration: order 1")
    worst = next(result.tables["contingencies"].rows())
    all_up = 0.98 * 0.975 * 0.97**2 * 0.99**2 * 0.985**4 * 0.98
    for rate in (1.5, 5, 4, 1, 1, 1.5, 5, 1, 1):
        all_up *= 876 / (876 + rate)
    assert (worst["name"], worst["eens"]) == ("L9", pytest.approx(all_up / 876 * 20 * 8760))


def test_an_order_too_large_is_refused_with_the_count():
    (error,) = errors_of('include "rts79"\nassess composite by enumeration: order 6')
    assert "144,193,120 states" in error.reason
