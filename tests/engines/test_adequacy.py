"""Outage profiles, changing limits, interfaces, inflows and rules of shedding, held to plain methods at random."""

from functools import cache, partial
from itertools import compress

import numpy as np
import plain
import pytest
from plain_hours import one_pass
from random_zones import weathered, zones
from support import last_result, rows_of, system_of, values_of

from reldsl.engines.core.scope import Scope, every_place
from reldsl.engines.core.variables import Variables, variable_of
from reldsl.engines.network.binding import binding
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.sequential.compiled import Zonal
from reldsl.engines.sequential.networked import Networked
from reldsl.engines.sequential.replays import Replays, replayable
from reldsl.engines.sequential.years import Years, simulator_for
from reldsl.model import edits

TOTALS = ("lole", "eens", "lolf", "enlc", "elc")


def shares_in(variables, state):
    return {one.key: one.shares[at] for one, at in zip(variables.all, state, strict=True)}


def some_states(system, count):
    network, random = NetworkStates(system, Variables.on_network(system)), np.random.default_rng(0)
    sizes = network.variables.sizes
    states = random.integers(1, sizes, (count, len(sizes))) * (random.random((count, len(sizes))) < 0.25)
    return network, states, random.integers(len(network.timeline.shapes), size=count)


def shed_in(simulator, passes):
    """MW [pass and step, bus], and the losses."""
    losses = simulator.losses(
        passes, Scope(simulator.system, simulator.timeline, every_place(simulator.system, simulator.timeline))
    )
    shed = np.zeros((len(passes) * simulator.stride, len(simulator.system.buses)))
    shed[losses.times] = losses.values["eens"][:, 1:]
    return shed, losses


@pytest.mark.parametrize("seed", range(18))
def test_states_shed_as_a_plain_lp_does(seed):
    script = weathered(seed, ac=seed % 3 == 0, general=seed % 3 < 2, stores=0)
    system = system_of(script + "set buses: iear 2 $/kWh\n" * (seed % 4 == 1))
    network, states, steps = some_states(system, 5)
    right = [
        list(plain.shed_with_network(system, shares_in(network.variables, one), step, seed % 4 == 1).values())
        for one, step in zip(states, steps, strict=True)
    ]
    given = network.conditions(states, steps, np.ones(len(steps)))
    assert network.shedder.shed(given) == pytest.approx(np.array(right), abs=2e-4)
    network.curtailment.compiled = False
    assert network.curtailment.shed(given) == pytest.approx(np.array(right), abs=2e-4)


@pytest.mark.parametrize("seed", range(16))
def test_a_pass_equals_a_program_for_every_hour_and_conserves_energy(seed):
    system = system_of(weathered(seed) + "scale units: capacity 170%\n" * (seed % 2))
    simulator = Zonal(system, seed)
    spells, variables = simulator.history.spells(np.arange(1)), simulator.variables

    def shares_at(step):
        now = spells.state[(spells.start <= step) & (step < spells.end)]
        return {variables.all[variables.owner[number]].key: variables.share[number] for number in now}

    right, books = one_pass(system, shares_at, simulator.steps, simulator.step)
    shed, losses = shed_in(simulator, np.arange(1))
    assert shed[: simulator.steps] == pytest.approx(right, abs=1e-5)
    for one in books.values():
        assert one["start"] + one["inflow"] + one["taken"] == pytest.approx(
            one["delivered"] + one["spilled"] + one["lost"] + one["end"]
        )
    assert losses.delivered[0, : len(books)] == pytest.approx([one["delivered"] for one in books.values()], abs=1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_skipping_safe_hours_changes_nothing(seed, monkeypatch):
    """With plant to spare most hours are skipped. The two engines choose those in quite different ways."""
    system = system_of(
        weathered(seed, steps=240, stores=2)
        + "scale units: capacity 400%\nscale links: rating 300%\nset interface N: rating 30 MW, reverse_rating 30 MW\n"
    )
    passes = np.arange(6)
    (ours, fast), (theirs, slow) = shed_in(Zonal(system, seed), passes), shed_in(Networked(system, seed), passes)
    monkeypatch.setattr("reldsl.engines.sequential.fleet_records.upkeep_of", lambda timeline, store: np.inf)
    restless = Zonal(system, seed)
    restless._least[:] = -1e9
    restless.layout.fleet.stores["rests_within"] = -1
    every_hour, _ = shed_in(restless, passes)
    assert ours == pytest.approx(every_hour, abs=1e-6) and theirs == pytest.approx(every_hour, abs=1e-4)
    assert fast.departure_rates == pytest.approx(slow.departure_rates)


@pytest.mark.parametrize("seed", range(6))
def test_the_screen_of_an_ac_network_misses_no_loss(seed):
    system = system_of(
        weathered(seed, True, 0, general=True)
        + "scale units: capacity 300%\nscale lines: rating 400%\nscale interfaces: rating 400%, reverse_rating 400%\n"
    )
    simulator = Networked(system, seed)
    spells, steps = simulator.history.spells(np.arange(1)), np.arange(simulator.steps)
    rows, right = simulator.network.losses(simulator._states_at(spells, steps), steps, np.ones(len(steps)))
    shed, losses = shed_in(simulator, np.arange(1))
    assert losses.times.tolist() == rows.tolist() and shed[rows] == pytest.approx(right, abs=1e-5)


@pytest.mark.parametrize("seed", range(24))
def test_replays_equal_whole_years_run_again(seed):
    """With reservoirs, self-discharge and changing sizes; and, in every other case, plant to spare."""
    script = weathered(seed, steps=120) + f"scale units: capacity {2 + seed % 2}\nscale links: rating {1 + seed % 2}\n"
    system = system_of(script)
    changed = [edits.forced(part, out) for part in system.components for out in (1.0, 0.0)]
    changed += [edits.at_failure_rate(part, 400.0) for part in (*system.edges, *system.stores) if part.can_fail]
    can = replayable(Zonal(system, seed), changed)
    assert {part.kind for part, ok in zip(changed, can, strict=True) if not ok} <= {"storage", "bus"}
    changed = list(compress(changed, can))
    replays = Replays(True, system, [variable_of(part) for part in changed], None, seed, 12, False)
    found = replays.fold({}, replays.batch(0))["sums"].sum(axis=0)
    for part, totals in list(zip(changed, found.T, strict=True))[seed % 3 :: 3]:
        again = Years(True, [system.with_components([part])], (None,), seed, 12, False)
        assert totals == pytest.approx(again.batch(0)["sums"].sum(axis=0)[:, 0], rel=1e-6, abs=1e-5), part


def small(seed):
    return (
        weathered(seed, seed % 2, 0, 4, 0.4, general=seed % 2) + "set unit G0: for 0.2, mttr 5 h, outage_profile p0\n"
    )


@cache
def right_totals(script, with_network):
    shedding = partial(plain.shed_with_network, fair=False) if with_network else plain.shed_without_network
    return plain.brute_force(system_of(script), shedding)


@pytest.mark.parametrize("seed", range(6))
def test_each_step_has_its_own_steady_state(seed):
    script = small(seed)
    for method, with_network in (("generation", False), ("composite by enumeration: order 20", True)):
        found, right = values_of(f"{script}assess {method}"), right_totals(script, with_network)
        # Without a network, the moves of its parts are not counted.
        names = TOTALS if with_network else ("lole", "eens", "lolf", "lole_days")
        assert [found[name] for name in names] == pytest.approx([right[name] for name in names], rel=1e-6, abs=1e-9)
    sampled = last_result(f"{script}assess composite by sampling: samples 20000").indices
    for name in TOTALS:
        assert abs(sampled[name].value - right[name]) <= 4 * sampled[name].stderr + 1e-9, name


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "method", ["generation", "composite by enumeration: order 20", "composite by sampling: samples 20000"]
)
def test_importance_with_outage_profiles_equals_forcing_each_component(seed, method):
    script, exact = small(seed), method.replace("sampling: samples 20000", "enumeration: order 20")
    rows = rows_of(
        last_result(f"{script}assess {method}\nimportance birnbaum, marginal on eens, lolf, elc of [G0, G1]"),
        "components",
    )
    rate = system_of(script).by_key["unit G0"].outage.failure_rate
    changes = {
        "birnbaum": ("set unit G0: for 1", "set unit G0: for 0"),
        "marginal": (f"set unit G0: failure_rate {rate + 0.5} /yr", f"set unit G0: failure_rate {rate - 0.5} /yr"),
    }
    for measure, (more, less) in changes.items():
        high, low = (values_of(f"{script}{change}\nassess {exact}") for change in (more, less))
        for index in ("eens", "lolf", "elc"):
            column = f"{measure}_{index}"
            margin = 4 * rows["G0"].get(f"{column}_stderr", 0) + 1e-8
            assert rows["G0"][column] == pytest.approx(high[index] - low[index], rel=1e-4, abs=margin), column


@pytest.mark.parametrize("levels", [(1, 20, 20, 1), (0, 0.3, 1, 0.5), (5, 0, 2, 0.2)])
@pytest.mark.parametrize("timing", ["during", "into"])
def test_simulated_unavailability_follows_its_differential_equation(levels, timing):
    script = f"system: outage_timing {timing}\nprofile p: values {list(levels)}, step 6 h\ndemand: peak 1 MW\n"
    system = system_of(script + "unit G: capacity 2 MW, mttf 100 h, mttr 10 h, outage_profile p")
    simulator, count = simulator_for(system, False, 1), 200_000
    spells = simulator.history.spells(np.arange(count))
    seen = [
        np.count_nonzero((spells.start % simulator.stride <= step) & (step < spells.end % simulator.stride)) / count
        for step in range(4)
    ]
    right = [levels[0] / (levels[0] + 10)]
    for level in levels[1:] if timing == "into" else levels[:-1]:
        steady = level / (level + 10)
        right.append(steady + (right[-1] - steady) * np.exp(-6 * (level / 100 + 1 / 10)))
    assert seen == pytest.approx(right, abs=4 * (0.25 / count) ** 0.5)


def test_a_cold_snap_leaves_the_outages_before_it_in_place():
    script = "profile p: values [1, 1, 1, {}], step 200 h\nprofile fine: values [" + "1, " * 800 + "]\n"
    script += "demand: peak 1 MW, profile fine\nunit G: capacity 2 MW, mttf 100 h, mttr 10 h, outage_profile p"
    mild, cold = (
        simulator_for(system_of(script.format(level)), False, 2).history.spells(np.arange(1)) for level in (1, 9)
    )
    assert cold.start[cold.start < 600].tolist() == mild.start[mild.start < 600].tolist()
    assert len(cold.start) > len(mild.start) > 3


METHODS = (
    "generation",
    "generation by simulation: years 30",
    "composite by enumeration: order 1",
    "composite by sampling: samples 1000",
    "composite by simulation: years 30",
)


@pytest.mark.parametrize("method", METHODS)
def test_flat_profiles_and_a_slack_interface_change_nothing(method):
    script = zones(3, 4, *(None, None) if "simulation" in method else (0, 0))
    step = system_of(script).buses[0].profile.step
    flat = f"profile flat: values [1], step {60 * step} h\n"
    flat += "set units, links: outage_profile flat\nset links: profile flat\n"
    flat += "interface Slack: components [E1], rating 500 MW\n"
    without, found = (values_of(f"{script}{more}assess {method}") for more in ("", flat))
    assert [one or 0 for one in found.values()] == pytest.approx([one or 0 for one in without.values()], rel=1e-9)


@pytest.mark.parametrize("seed", range(6))
def test_own_first_only_moves_energy_and_least_energy_never_sheds_more(seed):
    def total(script):
        network, states, steps = some_states(system_of(script), 30)
        return network.shedder.shed(network.conditions(states, steps, np.ones(30))).sum(axis=1)

    links = weathered(seed, stores=0) + "set buses: iear 1 $/kWh, curtailable 0\n"
    assert total(links + "system: sharing own_first") == pytest.approx(total(links + "system: sharing pro_rata"))
    lines = weathered(seed, ac=True, stores=0, general=True)
    assert (total(lines + "system: shedding least_energy") <= total(lines + "system: shedding least_cost") + 1e-6).all()


@pytest.mark.parametrize("seed", range(4))
def test_limits_that_bind_are_those_that_do_harm_when_lowered_alone(seed):
    script = weathered(seed, seed % 2, 0, general=seed % 2) + "set buses: iear 1 $/kWh, curtailable 0\n"
    network, states, steps = some_states(system_of(script), 20)
    given = network.conditions(states, steps, np.ones(20))
    shed, binds = binding(network, given)
    for limit in range(binds.shape[1]):
        changes = []
        for nudge in (-0.002 * (given.limits > 0), 0.002 * (given.limits == 0)):
            moved = given.limits + nudge * (np.arange(binds.shape[1]) == limit)[:, None]
            changes.append(abs(network.shedder.shed(given._replace(limits=moved)).sum(axis=1) - shed) > 2e-6)
        assert binds[:, limit].tolist() == (np.any(changes, axis=0) & (shed > 0)).tolist()
    assert binds.any()
