import itertools
import re

import numpy as np
import pytest
from hypothesis import given, settings
from plain import shed_with_network
from random_systems import networks
from support import checked, system_of

from reldsl.engines.core.requirements import network_components
from reldsl.engines.core.variables import Variables
from reldsl.engines.network import grid, solver, ties
from reldsl.engines.network.states import NetworkStates
from reldsl.interpreter import Interpreter


def compare_with_plain_lp(script, draws, down=0.25, compared=None, compiled=False):
    system = system_of(script)
    variables = Variables.of(system, network_components(system))
    network, random = NetworkStates(system, variables), np.random.default_rng(0)
    network.curtailment.compiled = compiled
    states = (random.random((draws, len(variables))) < down).astype(np.int8)
    steps = random.integers(len(network.timeline.shapes), size=draws)
    rows, sheds = network.losses(states, steps, np.ones(draws))
    found = np.zeros((draws, len(system.buses)))
    found[rows] = sheds
    for row in np.unique(np.column_stack([states, steps]), axis=0, return_index=True)[1][:compared]:
        shares = {one.key: one.shares[state] for one, state in zip(variables.all, states[row], strict=True)}
        shares |= {key: 0 for common in system.commons if not shares[common.key] for key in common.members}
        right = shed_with_network(system, shares, steps[row])
        assert found[row] == pytest.approx(list(right.values()), abs=2e-4), (shares, steps[row])
    return network.curtailment.work


@settings(max_examples=60)
@given(networks(most_buses=6))
def test_the_fast_path_equals_a_plain_lp(script):
    compare_with_plain_lp(script, 60, compared=6)


@settings(max_examples=30, deadline=None)
@given(networks(most_buses=6))
def test_the_compiled_solver_equals_a_plain_lp(script):
    work = compare_with_plain_lp(script, 60, compared=6, compiled=True)
    assert work["repaired"] == work["states"]


@pytest.mark.parametrize("change", ["", "set buses: iear 1 $/kWh"])
def test_the_fast_path_equals_a_plain_lp_on_congested_rbts(change, monkeypatch):
    monkeypatch.setattr(ties, "_RELEASED_AT_ONCE", 1)
    work = compare_with_plain_lp(f'include "rbts"\nscale lines: rating 60%\n{change}', 3000, 0.08, compared=40)
    assert 0 < work["solved"] < work["states"] / 3


def test_the_sparse_factors_give_the_same(monkeypatch):
    monkeypatch.setattr(grid, "_DENSE_NODES", 0)
    assert compare_with_plain_lp('include "rts79"\nscale lines: rating 70%', 8, 0.12)["solved"]


SHIFTED = """
bus 1
bus 2: load 30 MW
bus 3: load 50 MW
unit G at 1: capacity 100 MW
transformer T from 1 to 2: x 0.1 pu, rating 40 MW, shift 3 deg, for 0.1
line A from 1 to 3: x 0.2 pu, rating 45 MW, for 0.1
line B from 2 to 3: x -0.05 pu, rating 60 MW, for 0.1
line C from 1 to 3: x 0.4 pu, rating 45 MW, for 0.1
"""


def test_phase_shifts_and_series_capacitors():
    assert compare_with_plain_lp(SHIFTED, 200)["solved"]


def test_the_compiled_solver_hands_on_a_phase_shift_that_must_be_turned_back():
    work = compare_with_plain_lp(SHIFTED, 200, compiled=True)
    assert work["repaired"] == work["states"]
    script = SHIFTED.replace("3 deg", "30 deg")
    plain, handed_on = (shed_in_every_state(script, compiled) for compiled in (False, True))
    assert handed_on[0] == pytest.approx(plain[0], abs=1e-6)
    assert 0 < handed_on[1]["repaired"] < handed_on[1]["states"]


def shed_in_every_state(script, compiled):
    system = system_of(script)
    network = NetworkStates(system, Variables.on_network(system))
    network.curtailment.compiled = compiled
    states = np.array(list(itertools.product([0, 1], repeat=len(network.variables))), dtype=np.int8)
    conditions = network.conditions(states, np.zeros(len(states), dtype=np.int64), np.ones(len(states)))
    return network.curtailment.shed(conditions), network.curtailment.work


def test_a_failed_solve_is_tried_again(monkeypatch):
    monkeypatch.setattr(
        solver, "ATTEMPTS", (("glop", "use_preprocessing:false max_number_of_iterations:0"), ("glop", ""))
    )
    assert compare_with_plain_lp(SHIFTED, 200)["solved"]


def test_a_state_that_cannot_be_solved_stops_the_run_and_is_named(monkeypatch):
    monkeypatch.setattr(solver, "ATTEMPTS", (("glop", "max_deterministic_time:0"),))
    outcome = Interpreter().run(checked(SHIFTED + "dispatch: outages [C]"))
    assert "the state with line C out could not be solved: the solver ended" in outcome.failure.reason
    outcome = Interpreter().run(checked(SHIFTED + "assess composite by enumeration"))
    assert re.match(r"the state with [A-CT, ]+ out could not be solved", outcome.failure.reason)
    assert (outcome.results, outcome.exit_status) == ([], 2)
