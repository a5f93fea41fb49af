"""The engine against plain methods, on random networks."""

import numpy as np
import pytest
from engines.cutsets.brute_force import EveryPair, every_state, minimal_cut_sets
from engines.cutsets.random_networks import networks
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from support import last_result, outcome_of, rows_of, system_of, values_of

from reldsl.engines.core.engine import Engine, Options
from reldsl.engines.cutsets.capabilities import capabilities
from reldsl.engines.cutsets.engine import CutSets
from reldsl.engines.execution.runtime import Runtime
from reldsl.model.places import Place

EVERYTHING = {"faults": True, "back_up": True}
KINDS = [{}, {"faults": True}, {"back_up": True}, EVERYTHING, {"one_way": True}, EVERYTHING | {"one_way": True}]
OTHER_SOURCES = """
unit derated at n1: states [20 MW: 0.8, 10 MW: 0.15, 0 MW: 0.05], mttr 30 h
farm W at n1
central PCS in W: for 0.02, mttr 50 h
branch T in PCS: capacity 1 MW, for 0.1, mttr 20 h, count 2
"""


def listed(script, order):
    rows = rows_of(last_result(f"{script}assess supply: order {order}"), "cutsets")
    return {frozenset(name.split(" + ")): set(row["load_points"].split(", ")) for name, row in rows.items()}


@pytest.mark.parametrize("kind", KINDS, ids=str)
@given(data=st.data())
def test_cut_sets_are_those_of_brute_force(kind, data):
    script, order = data.draw(networks(**kind)), data.draw(st.sampled_from([3, 2, 1] if kind else [4, 3, 2, 1]))
    assert listed(script, order) == minimal_cut_sets(system_of(script), order)


@given(networks())
def test_no_cut_set_of_a_load_point_holds_another(script):
    found = listed(script, 5)
    assert not [(one, other) for one in found for other in found if one < other and found[one] & found[other]]


@given(networks(rare=True, most_buses=5))
def test_hours_and_frequency_are_close_to_every_state(script):
    system = system_of(script)
    assume(sum(part.can_fail for part in system.components) <= 10)
    result = last_result(f"{script}assess supply: order 10")
    points = rows_of(result, "buses")
    groups = [([name], row) for name, row in points.items()] + [(system.areas[0].buses, rows_of(result, "areas")["A"])]
    for buses, row in [*groups, (points, {name: result.indices[name].value for name in ("lole", "lolf")})]:
        hours, entries = every_state(system, buses)
        assert hours * (1 - 1e-9) <= row["lole"] <= hours * 1.005
        assert row["lolf"] == pytest.approx(entries, rel=0.005, abs=0)


@given(networks(rare=True, **EVERYTHING))
def test_faults_and_back_up_paths_agree_with_every_pair(script):
    system = system_of(script)
    hours, rates, _ = EveryPair(system).totals(system)
    rows = rows_of(last_result(f"{script}assess supply: order 2"), "buses").values()
    assert [row["lole"] for row in rows] == pytest.approx(hours, rel=0.005, abs=1e-15)
    assert [row["lolf"] for row in rows] == pytest.approx(rates, rel=0.005, abs=1e-15)


@given(networks(rare=True, **EVERYTHING))
def test_the_listed_cut_sets_add_up_to_the_system(script):
    result = last_result(f"{script}assess supply")
    assert sum(result.tables["cutsets"].columns["eens"]) == pytest.approx(
        result.indices["eens"].value, rel=0.005, abs=0
    )


@given(networks(rare=True), st.data())
def test_a_parallel_path_never_worsens_a_load_point(script, data):
    edge = data.draw(st.sampled_from(system_of(script).edges))
    added = f"line new from {edge.from_bus} to {edge.to_bus}: failure_rate 1 /yr, mttr 20 h\n"
    before, after = (
        rows_of(last_result(f"{text}assess supply: order 20"), "buses") for text in (script, script + added)
    )
    for name, row in after.items():
        # Equipment that is no longer in series overlaps a little less exactly, by less than its unavailability.
        assert row["lole"] <= before[name]["lole"] * 1.0005
        assert row["lolf"] <= before[name]["lolf"] * 1.001


@given(networks(**EVERYTHING))
def test_bpeci_is_8760_times_mbpeci(script):
    values = values_of(f"{script}assess supply")
    assert values["bpeci"] == pytest.approx(8760 * values["mbpeci"], rel=1e-12)


@given(networks(**EVERYTHING), st.sampled_from(["mttr", "failure_rate"]))
def test_sensitivity_equals_two_separate_runs(script, changed):
    assume(any(edge.can_fail for edge in system_of(script).edges))
    asked = f"assess supply\nsensitivity of bpii, bpeci, bpsac, lole to {changed} of components\n"
    before, found, after = outcome_of(f"{script}{asked}scale components: {changed} 90%\nassess supply").results
    assume(before.indices["lole"].value)
    for name in ("bpii", "bpeci", "bpsac", "lole"):
        ratio = after.indices[name].value / before.indices[name].value
        assert rows_of(found, "groups")["components"][name] == pytest.approx((ratio - 1) / -0.1, abs=1e-9)


@given(networks(**EVERYTHING))
def test_the_order_of_declarations_changes_nothing(script):
    backwards = "\n".join(reversed(script.splitlines())) + "\n"
    one, other = (last_result(f"{text}assess supply") for text in (script, backwards))
    assert (one.indices, one.tables) == (other.indices, other.tables)


@pytest.mark.parametrize("kind", [{}, EVERYTHING], ids=str)
@settings(max_examples=settings().max_examples // 3)
@given(data=st.data())
def test_conditionals_equal_a_run_for_each_component(kind, data):
    script = data.draw(networks(**kind, most_buses=5)) + "set bus n0: failure_rate 0 /yr, mttr 5 h\n"
    script += data.draw(st.sampled_from(["", "", OTHER_SOURCES, "set [E0]: for 1, active_rate 0 /yr"]))
    system, options = system_of(script), Options(order=data.draw(st.sampled_from([None, 1, 2])))
    place = data.draw(st.sampled_from([None, Place("area", "A")]))
    available, engine = capabilities(system, options), CutSets(system, options, Runtime())
    keys = [part.key for part in available.components]
    fast, plain = (
        method(engine, keys, available.totals, place) for method in (CutSets.conditionals, Engine.conditionals)
    )
    for name in available.totals:
        noise = 1e-12 * fast.base.rows[name][0]
        np.testing.assert_allclose(fast.failed[name], plain.failed[name], 1e-9, noise, err_msg=name)
        np.testing.assert_allclose(fast.perfect[name], plain.perfect[name], 1e-9, err_msg=name)
        np.testing.assert_allclose(fast.slope[name], plain.slope[name], 1e-4, 1e4 * noise, err_msg=name)
    assert fast.failed["lole"].max() <= 8760
