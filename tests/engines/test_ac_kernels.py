"""The compiled solver and the screen, against OR-Tools on every state and every hour."""

import subprocess
import sys

import numpy as np
import pytest
from support import system_of

from reldsl.engines.core.scope import Scope, every_place
from reldsl.engines.core.variables import Variables
from reldsl.engines.network import repair
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.sequential.axis import Segments
from reldsl.engines.sequential.networked import Networked

STEPS = 70


def mesh(seed, count, stores=False, slack=1.0):
    """A congested network with ties, islands and every kind of edge and plant. `slack` scales all sizes."""
    random = np.random.default_rng(seed)

    def one_of(*options):
        return options[random.integers(len(options))]

    def outage(chance):
        return f"for {chance}, mttr {one_of(3, 20)} h"

    hours, lines = np.arange(STEPS), []
    for name in ("north", "south", "sun"):
        levels = 0.65 + 0.3 * np.sin(hours / one_of(3, 8) + random.random() * 6) + 0.05 * random.random(STEPS)
        lines.append(f"profile {name}: step 1 h, values {levels.round(2).tolist()}")
    prices, profiles = one_of([2], [2], [2, 2, 5], [1, 2, 3, 40]), one_of(["north"], ["north", "south"])
    for bus in range(count):
        data = [f"load {one_of(0, 10, 10, 25, 17.3, -6) if bus else 10} MW", f"iear {one_of(*prices)} $/kWh"]
        data += [f"profile {one_of(*profiles)}"] + ["curtailable 30%"] * (seed % 3 == 0 and bus % 4 == 0)
        lines.append(f"bus {bus}: {', '.join(data + [outage(0.01)] * (bus % 7 == 6))}")
    for unit in range(count // 2 + 1):
        size = one_of(20, 20, 45) * slack
        data = [f"capacity {size} MW, {outage(0.1)}"] * 3 + [f"capacity {size} MW, {outage(0.1)}, profile sun"] * (
            seed % 2
        )
        data += [f"states [{size} MW: 0.7, {size / 2} MW: 0.2, 0 MW: 0.1], mttr 10 h"]
        lines.append(f"unit G{unit} at {random.integers(count)}: {one_of(*data)}")
    ends = [
        (bus, random.integers(max(0, bus - 4), bus)) for bus in range(1, count) if seed % 4 != 1 or bus != count // 2
    ]
    ends += [random.choice(count // 2, 2, replace=False) + one_of(0, count // 2) for _ in range(count // 2)]
    for number, (one, other) in enumerate(ends):
        kind = one_of(*["line"] * 12, "link", "link", "transformer", "breaker")
        data = [outage(0.02)] + [f"rating {one_of(10, 15, 30, 60) * slack} MW"] * (kind != "breaker" and number % 9 > 0)
        data += [f"x {one_of(0.05, 0.1, 0.1, 0.37, 0.003)} pu"] * (kind in ("line", "transformer"))
        data += {"link": [f"reverse_rating {one_of(0, 20)} MW"], "transformer": ["shift 0.05 deg"]}.get(kind, [])
        lines.append(f"{kind} E{number} from {one} to {other}: {', '.join(data)}")
    lines.append(f"common X: components [G0, E1], {outage(0.02)}")
    if seed % 5 == 2:
        lines += ["resource wind: states [40%: 0.5, 0%: 0.3, 100%: 0.2], duration 9 h", "farm W at 1: resource wind"]
        lines += [f"branch B in W: capacity 30 MW, {outage(0.1)}", "demand: uncertainty 5%"]
    for store in range(3 * stores):
        data = f"power {one_of(5, 12)} MW, energy {one_of(10, 40)} MWh, efficiency 0.81, {outage(0.05)}"
        lines.append(f"storage S{store} at {random.integers(count)}: {data}")
    lines += ["flexible F at 0: power 4 MW, energy 12 MWh, payback 5 h"] * stores
    return "\n".join(lines) + "\n"


def both_ways(seed, count, draws):
    """MW shed [draw, bus] by OR-Tools and by the compiled solver, and the work of the second."""
    system, random = system_of(mesh(seed, count)), np.random.default_rng(seed)
    network = NetworkStates(system, Variables.on_network(system))
    states = (random.random((draws, len(network.variables))) < 0.06).astype(np.int8)
    conditions, found = network.conditions(states, random.integers(STEPS, size=draws), np.ones(draws)), []
    for network.curtailment.compiled in (False, True):
        network.curtailment.work.clear()
        found.append(network.curtailment.shed(conditions))
    return *found, network.curtailment.work


@pytest.mark.parametrize("seed", range(12))
def test_the_compiled_solver_shares_as_or_tools_does(seed):
    right, found, work = both_ways(seed, 8 + 2 * seed, 25)
    assert right.any() and work["repaired"] >= 23
    assert found == pytest.approx(right, abs=1e-4)


def test_a_state_with_too_many_overloads_goes_to_or_tools(monkeypatch):
    monkeypatch.setattr(repair, "_MOST_LIMITS", 0)
    right, found, work = both_ways(4, 16, 25)
    assert work["solved"] and work["repaired"] < 25
    assert found == pytest.approx(right, abs=1e-4)


def test_an_answer_does_not_depend_on_the_states_beside_it():
    system, random = system_of(mesh(3, 24)), np.random.default_rng(0)
    network = NetworkStates(system, Variables.on_network(system))
    network.curtailment.compiled = True
    states = (random.random((40, len(network.variables))) < 0.06).astype(np.int8)

    def shed(rows):
        return network.curtailment.shed(network.conditions(states[rows], rows, np.ones(len(rows))))

    together = shed(np.arange(40))
    assert together.any() and np.array_equal(together, [shed(np.array([row]))[0] for row in range(40)])


def screened(seed, count, passes, slack):
    """The times that lose load when every one is solved, those that the screen doubts, and those that are reported."""
    simulator = Networked(system_of(mesh(seed, count, slack=slack)), seed)
    spells, stride = simulator.history.spells(np.arange(passes)), simulator.stride
    factors = np.resize(simulator.timeline.forecast.factors, passes)
    segments = Segments(simulator.variables, spells, passes, STEPS)
    times = (np.arange(passes)[:, None] * stride + np.arange(STEPS)).ravel()
    rows, _ = simulator.network.losses(segments.states[segments.at(times)], times % stride, factors[times // stride])
    return times[rows], simulator._screen.doubtful(spells, factors), simulator._unaided_losses(spells, factors)[0]


def test_the_screen_passes_over_many_hours_and_never_a_loss():
    safe = passed = 0
    for seed in range(20):
        losing, doubted, reported = screened(seed, 6 + seed % 9, 15, 1.5 + seed % 3)
        assert np.isin(losing, doubted).all() and np.array_equal(losing, reported), seed
        safe, passed = safe + 15 * STEPS - len(losing), passed + 15 * STEPS - len(doubted)
    assert passed > safe / 2 > 2000


def simulated(seed, count, passes, compiled):
    system = system_of(mesh(seed, count, stores=True, slack=0.7))
    simulator = Networked(system, seed)
    simulator.network.curtailment.compiled = simulator._stores._curtailment.compiled = compiled
    return simulator.losses(
        np.arange(passes), Scope(system, simulator.timeline, every_place(system, simulator.timeline))
    )


@pytest.mark.parametrize("seed", [4, 5])
def test_stores_are_used_as_with_or_tools(seed):
    right, found = (simulated(seed, 8, 2, compiled) for compiled in (False, True))
    assert right.delivered.any() and np.array_equal(found.times, right.times)
    assert found.delivered == pytest.approx(right.delivered, abs=1e-3)
    assert found.values["eens"] == pytest.approx(right.values["eens"], abs=1e-3)


def test_sampling_a_small_network_does_not_import_numba():
    script = 'include "rts79"\nassess composite: samples 1000\n'
    code = f"import sys, reldsl; reldsl.run_text({script!r}); print('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "False\n"
