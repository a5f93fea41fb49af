import itertools

import pytest
from hypothesis import given
from hypothesis import strategies as st
from plain import shed_with_network
from random_systems import networks
from support import last_result, rows_of, system_of

TRIANGLE = """bus 1
bus 2
bus 3: load 150 MW
unit A at 1: capacity 200 MW, cost 10 $/MWh
unit B at 2: capacity 200 MW, cost 20 $/MWh
line 1-2 from 1 to 2: x 0.1 pu
line 1-3 from 1 to 3: x 0.1 pu, rating 90 MW
line 2-3 from 2 to 3: x 0.1 pu
"""


def column(result, table, name):
    return {key: row[name] for key, row in rows_of(result, table).items()}


def test_a_binding_line_by_hand():
    """Two thirds of A's output and a third of B's take line 1-3."""
    result = last_result(TRIANGLE + "dispatch")
    assert column(result, "units", "output") == pytest.approx({"A": 120, "B": 30})
    assert column(result, "lines", "flow") == pytest.approx({"1-2": 30, "1-3": 90, "2-3": 60})
    assert column(result, "lines", "binding") == {"1-2": False, "1-3": True, "2-3": False}
    assert last_result(TRIANGLE + "dispatch: level 50%").indices["cost"].value == pytest.approx(750)


def test_a_link_is_steered_and_a_phase_shift_moves_flow():
    assert column(
        last_result(TRIANGLE + "link T from 3 to 1: rating 0 MW, reverse_rating 15 MW\ndispatch"), "lines", "flow"
    )["T"] == pytest.approx(-15)
    # 0.03 rad round a loop of 0.3 pu drives 10 MW.
    shifted = last_result(TRIANGLE + "set line 1-3: shift 0.03 rad\ndispatch")
    assert column(shifted, "units", "output") == pytest.approx({"A": 150, "B": 0})


def test_pmin_is_honoured_but_never_causes_curtailment():
    assert column(last_result(TRIANGLE + "set unit B: pmin 50 MW\ndispatch"), "units", "output") == pytest.approx(
        {"A": 100, "B": 50}
    )
    low = last_result(TRIANGLE + "set units: pmin 50 MW\ndispatch: level 10%")
    assert low.indices["curtailed"].value == 0 and low.notes[0].startswith("Below pmin")


@given(
    st.lists(st.tuples(st.integers(0, 20), st.integers(1, 30), st.integers(0, 200)), min_size=3, max_size=4),
    st.integers(20, 80),
)
def test_the_choice_of_units_equals_trying_every_choice(units, load):
    costs = []
    for running in itertools.product([False, True], repeat=len(units)):
        on = sorted(itertools.compress(units, running), key=lambda unit: unit[1])
        left, cost = load - sum(least for least, _, _ in on), sum(least * price + fixed for least, price, fixed in on)
        for least, price, _ in on if left >= 0 else ():
            more = min(left, 40 - least)
            left, cost = left - more, cost + more * price
        costs += [cost] * (left == 0)
    script = "".join(
        f"unit G{n} at 1: capacity 40 MW, pmin {a} MW, cost {b} $/MWh, fixed_cost {c} $/h\n"
        for n, (a, b, c) in enumerate(units)
    )
    assert last_result(f"bus 1: load {load} MW\n{script}dispatch").indices["cost"].value == pytest.approx(min(costs))


@given(networks(with_profile=False))
def test_curtailment_equals_a_plain_lp_and_flows_keep_their_limits(script):
    result = last_result(script + "dispatch: outages [E0]")
    system = system_of(script)
    assert column(result, "buses", "curtailed") == pytest.approx(
        shed_with_network(system, {system.edges[0].key: 0}, 0), abs=1e-4
    )
    assert all(
        row["rating"] is None or abs(row["flow"]) <= row["rating"] + 1e-5 for row in result.tables["lines"].rows()
    )
