"""The compiled flows, passes and replays, each held to a plain method on random networks."""

import itertools
import os
import subprocess
import sys

import numpy as np
import pytest
from plain import shed_with_network
from random_zones import zones
from support import last_result, rows_of, system_of

import reldsl
from reldsl.engines.core.scope import Scope, every_place
from reldsl.engines.core.variables import Variables, variable_of
from reldsl.engines.kernels import jit
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.sequential.compiled import CopperPlate, Zonal
from reldsl.engines.sequential.history import forecast_steps
from reldsl.engines.sequential.networked import Networked
from reldsl.engines.sequential.replays import Replays
from reldsl.engines.sequential.years import Years
from reldsl.model import edits
from reldsl.model.places import Place


def random_states(system, count):
    network, random = NetworkStates(system, Variables.on_network(system), True), np.random.default_rng(0)
    sizes = network.variables.sizes
    states = (random.integers(1, sizes, (count, len(sizes))) * (random.random((count, len(sizes))) < 0.3)).astype(
        np.int8
    )
    steps = random.integers(len(network.timeline.shapes), size=count)
    rows, sheds = network.losses(states, steps, np.ones(count))
    found = np.zeros((count, len(system.buses)))
    found[rows] = sheds
    return network, states, steps, found


@pytest.mark.parametrize("seed", range(12))
def test_flows_shed_as_a_plain_lp_does(seed):
    system = system_of(zones(seed, stores=0, flexibles=0).replace(", maintenance [1: 12 h]", ""))
    network, states, steps, found = random_states(system, 4)
    for state, step, shed in zip(states, steps, found, strict=True):
        named = zip(network.variables.all, state, strict=True)
        shares = {one.key.removeprefix("resource "): one.shares[at] for one, at in named}
        shares |= {key: 0 for common in system.commons if not shares[common.key] for key in common.members}
        assert shed == pytest.approx(list(shed_with_network(system, shares, step).values()), abs=2e-4)


@pytest.mark.parametrize("seed", range(6))
def test_flows_share_ties_as_the_solver_does_on_larger_networks(seed):
    network, states, steps, found = random_states(system_of(zones(seed, 25, 0, 0).replace("iear 5", "iear 2")), 15)
    assert found.any()
    assert found == pytest.approx(network.curtailment.shed(network.conditions(states, steps, np.ones(15))), abs=1e-4)


@pytest.mark.parametrize("seed", range(24))
def test_passes_on_links_equal_those_with_a_program_for_each_step(seed):
    system, passes = system_of(zones(seed)), np.arange(2)
    fast, plain = Zonal(system, seed), Networked(system, seed)
    plain.network.shedder, plain.network.curtailment.compiled = plain.network.curtailment, False
    if plain._stores:
        plain._stores._curtailment.compiled = False
    scope = Scope(system, fast.timeline, every_place(system, fast.timeline))
    ours, theirs = fast.losses(passes, scope), plain.losses(passes, scope)
    assert ours.times.tolist() == theirs.times.tolist()
    assert ours.values["eens"] == pytest.approx(theirs.values["eens"], abs=1e-4)
    assert ours.departure_rates == pytest.approx(theirs.departure_rates)
    assert ours.delivered == pytest.approx(theirs.delivered, abs=1e-3)


def hour_by_hour(simulator, number):
    """MW lost at each step of one pass on a copper plate. Debts are a list of (step, MWh), oldest first."""
    system, plant, variables, hours = simulator.system, simulator.plant, simulator.variables, simulator.step
    (factors, chances), passes, lost = simulator.timeline.forecast, np.array([number]), {}
    spells, factor = simulator.history.spells(passes), factors[forecast_steps(simulator.seed, chances, passes)]
    charge, debts = {one: one.energy * one.initial for one in system.storages}, {one: [] for one in system.flexibles}
    for step in range(simulator.steps):
        state, now = variables.normal_states(1), spells.state[(spells.start <= step) & (step < spells.end)]
        variables.put(state, 0 * now, now)
        out, is_last = {variables.all[at].key for at in variables.owner[now]}, step == simulator.steps - 1
        short = plant.shortfall(state, np.array([step]), factor)[0]
        loads, defer, repay = np.maximum(simulator.timeline.loads(np.array([step]), factor)[0], 0), {}, {}
        for one, owed in debts.items():
            due = sum(energy for then, energy in owed if is_last or (step - then) * hours >= one.payback) / hours
            owed[:] = [(then, energy) for then, energy in owed if not is_last and (step - then) * hours < one.payback]
            left, at = sum(energy for _, energy in owed), system.bus_position[one.bus]
            defer[one] = min(one.power, (one.energy - left) / hours, loads[at]) * (one.key not in out and not is_last)
            repay[one] = max(min(one.power - due, left / hours), 0)
            loads[at], short = loads[at] - defer[one], short + due
        spare, short = max(-short, 0), max(short, 0)
        order = sorted(
            (one for one in charge if one.key not in out),
            key=lambda one: -charge[one] * one.efficiency**0.5 / one.power,
        )
        for one in order:
            given = min(one.power, charge[one] * one.efficiency**0.5 / hours, short)
            charge[one], short = charge[one] - given * hours / one.efficiency**0.5, short - given
        waiting, repaying = min(short, sum(defer.values())), min(spare, sum(repay.values()))
        for one, owed in debts.items():
            energy = repaying and repaying * repay[one] / sum(repay.values()) * hours
            for at, (then, debt) in enumerate(owed):
                owed[at], energy = (then, max(debt - energy, 0)), max(energy - debt, 0)
            owed += [(step, waiting * defer[one] / sum(defer.values()) * hours)] if waiting else []
        spare -= repaying
        for one in reversed(order):
            taken = min(one.power, (one.energy - charge[one]) / one.efficiency**0.5 / hours, spare)
            charge[one], spare = charge[one] + taken * hours * one.efficiency**0.5, spare - taken
        if short - waiting > 1e-6:
            lost[number * simulator.stride + step] = short - waiting
    return lost


@pytest.mark.parametrize("seed", range(24))
def test_passes_on_a_copper_plate_equal_a_loop_over_every_step(seed):
    simulator = CopperPlate(system_of(zones(seed)), seed)
    losses = simulator.losses(np.arange(3), Scope(simulator.system, simulator.timeline, (None,)))
    right = dict(itertools.chain.from_iterable(hour_by_hour(simulator, number).items() for number in range(3)))
    assert dict(zip(losses.times.tolist(), losses.values["eens"][:, 0], strict=True)) == pytest.approx(right, abs=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_replayed_stretches_equal_whole_years_run_again(seed):
    system, with_network = system_of(zones(seed)), seed % 4 > 0
    place = Place("area", "A") if seed % 4 == 1 else None
    parts = [part for part in system.components if with_network or part.kind not in ("bus", "link", "breaker")]
    changed = [edits.forced(part, out) for part in parts for out in (1.0, 0.0)]
    changed += [
        edits.at_failure_rate(part, 400.0)
        for part in parts
        if part.outage.failure_rate and not getattr(part, "states", ())
    ]
    replays = Replays(with_network, system, [variable_of(part) for part in changed], place, seed, 12, False)
    found = replays.fold({}, replays.batch(0))["sums"].sum(axis=0)
    for part, totals in list(zip(changed, found.T, strict=True))[seed % 3 :: 3]:
        again = Years(with_network, [system.with_components([part])], (place,), seed, 12, False)
        assert totals == pytest.approx(again.batch(0)["sums"].sum(axis=0)[:, 0], rel=1e-6, abs=1e-5), part


@pytest.mark.parametrize("seed", range(8))
def test_screens_drop_only_stretches_that_lose_nothing(seed, monkeypatch):
    units = "".join(f"unit U{n} at Z{n % 3}: capacity {1 + n / 9} MW, for 0.1, mttr 9 h\n" for n in range(30))
    system, found = system_of(zones(seed, 3, seed % 4, 0) + units + f"scale buses: load {1.5 + seed % 3 / 2}\n"), []
    changed = [variable_of(edits.forced(part, out)) for part in system.units for out in (1.0, 0.0)]
    for many in (1, 1000):
        monkeypatch.setattr("reldsl.engines.sequential.replays._MANY_VARIANTS", many)
        replays = Replays(True, system, changed, None, seed, 40, False)
        assert replays.is_screened == (many == 1)
        found.append(replays.batch(0)["totals"])
    assert found[0] == pytest.approx(found[1], abs=1e-6)


def test_more_than_300_components_are_ranked_by_simulation():
    script = "profile day: step 1 h, values [1, 0.5]\nbus 1: load 300 MW\ndemand: profile day\n"
    script += "unit G at 1: capacity 1 MW, count 300\nunit H at 1: capacity 1 MW, for 0.5, mttr 1 h\n"
    ranked = last_result(script + "assess generation by simulation: years 2000\nimportance birnbaum on eens of units")
    rows = rows_of(ranked, "components")
    # One of the 300 is missed in the first hour of the two, whenever H is out too.
    assert len(rows) == 301 and rows.pop("H")["birnbaum_eens"] == 0
    assert all(abs(row["birnbaum_eens"] - 0.5) < 0.04 for row in rows.values())


def test_two_workers_give_the_same_bytes(monkeypatch):
    monkeypatch.setattr(Zonal, "passes_at_once", 50)
    script = zones(5, 6, 3, 1) + "assess composite by simulation: years 400\nimportance birnbaum on eens\n"
    one, two = (reldsl.run_text(script, workers=count) for count in (1, 2))
    assert one.to_json() == two.to_json()


def run_in(cache, code):
    environment = os.environ | {"XDG_CACHE_HOME": str(cache)}
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True, env=environment)


def test_only_a_first_run_says_that_it_compiles(tmp_path):
    study = tmp_path / "study.rel"
    study.write_text(zones(1, 3, 0, 0) + "assess composite by enumeration: order 1\n")
    code = f"from reldsl.cli import main; main(['run', {str(study)!r}, '--format', 'json'])"
    first, second = run_in(tmp_path, code), run_in(tmp_path, code)
    assert first.stderr.count("compiling") == 1 and "compiling" not in second.stderr
    assert first.stdout == second.stdout and list(tmp_path.glob(f"reldsl/{jit._folder().name}/*/*.nbi"))


def test_checks_and_exact_studies_do_not_load_numba(tmp_path):
    exact = 'include "rbts"\nassess generation\nimportance birnbaum on lole\nassess composite by enumeration: order 1\n'
    (tmp_path / "study.rel").write_text(exact + "assess composite by simulation\n")
    code = f"import reldsl, sys; reldsl.run_text({exact!r}); from reldsl.cli import main\n"
    code += f"try: main(['check', {str(tmp_path / 'study.rel')!r}])\nfinally: print('numba' in sys.modules)"
    assert run_in(tmp_path, code).stdout.split()[-1] == "False"
