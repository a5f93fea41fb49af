"""`assess security`, against a plain linear program for each set and a plain power flow."""

from itertools import combinations

import numpy as np
import plain
import pytest
from hypothesis import given, settings
from random_systems import networks
from support import errors_of, last_result, outcome_of, rows_of, system_of

from reldsl.output.report.page import as_html

# The cheap unit gives all 90 MW: 60 MW by the direct line and 30 MW by the other two.
TRIANGLE = """\
bus 1
bus 2
bus 3: load 90 MW
unit Cheap at 1: capacity 100 MW, cost 10 $/MWh
unit Dear at 3: capacity 15 MW, cost 50 $/MWh
line Direct from 1 to 3: x 0.1 pu, rating 80 MW
line A from 1 to 2: x 0.1 pu, rating 60 MW
line B from 2 to 3: x 0.1 pu, rating 70 MW
"""


def test_a_triangle_by_hand():
    result = last_result(TRIANGLE + "assess security")
    found = {
        name: (row["curtailed"], row["overload"], row["most_loaded"])
        for name, row in rows_of(result, "contingencies").items()
    }
    assert found == {
        "Cheap": (75, 0, "A"),
        "Direct": (15, 30, "A"),
        "A": (0, 10, "Direct"),
        "B": (0, 10, "Direct"),
        "Dear": (0, 0, "Direct"),
    }
    assert [figure.value for figure in result.indices.values()] == [2, 75, 3]
    assert (result.details["sets"], result.details["solved"]) == (5, 4)


def test_common_causes_buses_cut_off_a_selection_and_the_level():
    script = (
        TRIANGLE
        + "common Tower: components [Direct, B]\nassess security of commons, bus 2, [A] as n: order 2, level 50%"
    )
    outcome = outcome_of(script + '\nexpect n.failing = 3\nexpect "n.A + Tower".curtailed = 30 MW')
    rows = rows_of(outcome.results[0], "contingencies")
    assert (len(rows), outcome.exit_status) == (6, 0)
    assert [rows[name]["cut_off"] for name in ("Tower", "bus 2", "A", "A + Tower")] == ["3", "2", "", "2, 3"]
    assert "Load is shed in 3 of the 6 sets" in as_html(outcome)


def test_an_interface_is_a_limit_too():
    script = (
        TRIANGLE + "set lines: rating 200 MW\ninterface Detour: weights [A: -0.5], rating 99 MW, reverse_rating 40 MW\n"
    )
    row = rows_of(result := last_result(script + "assess security of lines"), "contingencies")["Direct"]
    assert (row["most_loaded"], row["overload"], row["loading"]) == ("Detour", 5, 112.5)
    assert result.details["solved"] == 1


def test_a_rating_that_follows_a_profile_is_noted():
    script = TRIANGLE + "profile p: values [50%, 100%]\nset line A: profile p\nassess security"
    assert any(note.startswith("Every rating is at its highest.") for note in last_result(script).notes)


def test_too_many_sets_are_refused_at_once():
    (error,) = errors_of('include "rts79"\nassess security: order 5')
    assert "13,077,134 sets" in error.reason


def test_questions_pass_over_it_for_a_method():
    script = 'include "rbts"\nassess composite by enumeration: order 1\nassess security as n\nimportance raw on eens'
    assert last_result(script).method == "composite by enumeration"
    assert "has no probabilities" in errors_of(script + " using n")[0].reason


@settings(max_examples=25)
@given(networks(failing=0, with_profile=False))
def test_every_set_sheds_what_a_plain_program_does(script):
    # With one price and no curtailable load, the least cost is the fewest MW.
    script += "set buses: iear 1 $/kWh, curtailable 0\ncommon X: components [G0, E0]\n"
    system = system_of(script)
    rows = rows_of(last_result(script + "assess security of components, bus 1: order 2"), "contingencies")
    keys = {part.key if part.kind == "bus" else part.name: part.key for part in system.components}
    assert len(rows) == len(list(combinations(range(len(system.components) - len(system.buses) + 2), 2)))
    for name, row in rows.items():
        out = [keys[one] for one in name.split(" + ")]
        out += system.commons[0].members if "common X" in out else []
        shed = plain.shed_with_network(system, dict.fromkeys(out, 0), 0, fair=False)
        assert row["curtailed"] == pytest.approx(sum(shed.values()), abs=1e-4), name


def test_flows_before_redispatch_against_a_plain_power_flow():
    model = 'include "rts79"\nscale lines: rating 70%\nset units where capacity < 150 MW: cost 30 $/MWh\n'
    system, position = system_of(model), system_of(model).bus_position
    intact, found = outcome_of(model + "dispatch\nassess security").results
    running = {name: row["output"] for name, row in rows_of(intact, "units").items()}
    for name, row in rows_of(found, "contingencies").items():
        if row["buses_cut"]:
            continue
        units, edges = ([part for part in parts if part.name != name] for parts in (system.units, system.edges))
        spare = sum(unit.capacity - running[unit.name] for unit in units)
        injected = -np.array([bus.load for bus in system.buses])
        for unit in units:
            pickup = running.get(name, 0) * (unit.capacity - running[unit.name]) / spare
            injected[position[unit.bus]] += running[unit.name] + pickup
        ends = np.array([np.eye(24)[position[edge.from_bus]] - np.eye(24)[position[edge.to_bus]] for edge in edges])
        by_angle = ends / np.array([[edge.x] for edge in edges])
        flows = by_angle @ np.linalg.pinv(ends.T @ by_angle) @ injected
        assert row["loading"] == pytest.approx(100 * max(abs(flows) / [edge.rating for edge in edges])), name
