"""Customer indices in analyses, on the methods that make them from the figures of the load points."""

import numpy as np
import pytest
from support import last_result, rows_of, system_of

import reldsl
from reldsl.engines.core.engine import Engine, Options
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.nonsequential.enumeration import Enumeration
from reldsl.engines.nonsequential.sampling import Sampling
from reldsl.engines.sequential.engine import Composite
from reldsl.model.places import Place

RING = """
profile day: values [70%, 100%, 90%, 60%], step 6 h
demand: profile day
type wire: x 0.1 pu, rating 45 MW, mttf 200 h, mttr 10 h
bus a
bus b: load 30 MW, iear 2 $/kWh, customers 100
bus c: load 25 MW, iear 5 $/kWh, customers 600
bus d: load 10 MW, iear 3 $/kWh, customers 300
area Far: buses [c, d]
unit G at a: capacity 40 MW, mttf 300 h, mttr 20 h, count 2
unit H at c: capacity 15 MW, mttf 100 h, mttr 20 h
line AB from a to b: type wire
line AC from a to c: type wire
line BC from b to c: type wire
line CD from c to d: type wire
"""
NEEDS, BUSES = frozenset(("lole", "lolf")), [Place("bus", name) for name in "bcd"]
ENGINES = [(Enumeration, Options(order=2)), (Sampling, Options(samples=4000)), (Composite, Options(years=60))]


@pytest.mark.parametrize("change", ["", "set line AB: rating 20 MW", "set lines: mttr 30 h"])
@pytest.mark.parametrize("places", [[None, *BUSES], [Place("area", "Far"), *BUSES[1:]]], ids=["system", "area"])
@pytest.mark.parametrize(("kind", "options"), ENGINES, ids=["enumeration", "sampling", "simulation"])
def test_the_totals_of_a_variant(kind, options, places, change):
    engine, variant = kind(system_of(RING), options, Runtime()), system_of(RING + change) if change else None
    together, singly = engine.totals_at(NEEDS, places, variant), Engine.totals_at(engine, NEEDS, places, variant)
    found, right = ([one.rows[need][0] for one in runs for need in sorted(NEEDS)] for runs in (together, singly))
    assert min(right) > 0
    assert found == pytest.approx(right, rel=1e-9)


def test_simulated_importance():
    engine = Composite(system_of(RING), Options(years=60), Runtime())
    asked = ["line AC", "unit H"], NEEDS, BUSES, np.array([0.1, 0.6, 0.3])
    together, singly = engine.mean_conditionals(*asked), Engine.mean_conditionals(engine, *asked)
    for side in ("failed", "perfect", "slope"):
        for need in NEEDS:
            assert getattr(together, side)[need][0] == pytest.approx(getattr(singly, side)[need][0], rel=1e-9)


@pytest.mark.parametrize("place", ["", " for area Far"])
def test_sampled_importance_is_that_of_all_states_within_its_errors(place):
    asked = f"importance birnbaum, criticality, marginal on saidi, saifi{place}"
    right, found = (
        rows_of(last_result(f"{RING}assess composite by {method}\n{asked}"), "components")
        for method in ("enumeration: order 7", "sampling: samples 40000")
    )
    columns = [column for column in right["H"] if column.endswith(("saidi", "saifi"))]
    assert len(columns) == 6
    for column in columns:
        largest = max(abs(row[column]) for row in right.values())
        for name, row in found.items():
            error = row[f"{column}_stderr"]
            assert abs(row[column] - right[name][column]) <= 4 * error + 1e-9 < 0.3 * largest, (name, column)


@pytest.mark.parametrize("method", ["enumeration", "sampling: samples 2000", "simulation: years 20"])
def test_a_place_with_no_customers_has_no_customer_indices(method):
    script = f"{RING}set bus c, bus d: customers 0\nassess composite by {method}\n"
    row = rows_of(last_result(script + "importance birnbaum on eens, saidi of line CD for area Far"), "components")[
        "CD"
    ]
    assert row["birnbaum_saidi"] is None
    assert row["birnbaum_eens"] > 0


@pytest.mark.parametrize(
    "method", ["sampling: samples 20000", "sampling: estimator distinct", "simulation: years 3000"]
)
@pytest.mark.parametrize(
    "change",
    [
        "set bus a: load 3 MW, customers 5000",
        "bus A0: load 1 MW, customers 5000\nline X from a to A0: x 0.1 pu",
        "unit N at b: capacity 99 MW\nline X from b to d: x 0.1 pu\nremove bus a",
    ],
)
def test_a_plan_may_add_load_points_and_remove_buses(method, change):
    right = last_result(f"{RING}{change}\nassess composite by enumeration: order 7").indices["saidi"].value
    asked = f"candidate N: cost 1 M$ {{\n{change}\n}}\nplan minimise saidi: budget 1 M$"
    found = last_result(f"{RING}assess composite by {method}\n{asked}").indices
    assert found["cost"].value == 1e6
    assert found["saidi"].value == pytest.approx(right, abs=4 * (found["saidi"].stderr or 0) + 0.01 * right)


@pytest.mark.parametrize(
    "method", ["composite by enumeration", "composite: samples 2000", "composite by simulation: years 20", "supply"]
)
def test_candidates_that_together_leave_nothing_to_judge_are_named(method):
    offers = "".join(f"candidate {bus.upper()}: cost 1 M$ {{\nremove bus {bus}\n}}\n" for bus in "cd")
    script = (
        f"{RING}line AD from a to d: type wire\nassess {method}\n{offers}plan minimise saidi for area Far: budget 2 M$"
    )
    with pytest.raises(reldsl.ScriptError, match=r"with C \+ D built, area Far has no load"):
        reldsl.run_text(script)
