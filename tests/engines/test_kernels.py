"""The compiled flows, passes and replays, each held to a plain method on random networks."""

import itertools
import os
import subprocess
import sys

import numba
import numpy as np
import pytest
from plain import shed_with_network
from random_zones import weathered, zones
from support import last_result, rows_of, system_of

import reldsl
from reldsl.engines.core.scope import Scope, every_place
from reldsl.engines.core.variables import Variables, variable_of
from reldsl.engines.kernels import jit
from reldsl.engines.kernels.spells import STRIDE, logarithm, mixed
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.sequential.compiled import CopperPlate, Zonal
from reldsl.engines.sequential.history import History, forecast_steps
from reldsl.engines.sequential.networked import Networked
from reldsl.engines.sequential.replays import Replays
from reldsl.engines.sequential.stretches import Archive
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


def test_the_logarithm_is_that_of_the_library():
    numbers = np.append(np.random.default_rng(0).random(3000) ** np.linspace(0.001, 9, 3000), [2**-53, 1 - 2**-53, 0.5])
    ours = numba.njit(lambda number: logarithm(number))
    assert [ours(number) for number in numbers] == pytest.approx(np.log(numbers), rel=5e-16, abs=0)


def plain_spells(history, number, steps):
    """One pass's, arrival by arrival, from the definitions in `history` and `spells`."""

    def bits(start, count=0):
        return int(mixed(np.array([(int(start) + count * int(STRIDE)) % 2**64], np.uint64))[0])

    def luck(number):
        return ((number >> 12) + 0.5) / 2**52

    for one in history._processes:
        stream, state, is_running = bits(one["origin"], number), None, False
        counts, choices = (history._chances[one[name] :] for name in ("counts", "choices"))
        count = np.searchsorted(counts[: one["most_arrivals"]], luck(bits(stream, 1)))
        moments = [0] * int(luck(bits(stream, -1)) < one["start_chance"])
        moments += sorted(bits(stream, 2 + arrival) >> 28 for arrival in range(count))
        for moment, following in itertools.pairwise([*moments, 2**36]):
            own = bits(stream ^ moment * int(STRIDE) % 2**64)
            if not (is_running and one["lowest"] > one["normal"]):
                state = one["lowest"] + np.searchsorted(choices[: one["options"] - 1], luck(bits(own, 1)))
            start, limit = moment * steps / 2**36, following * steps / 2**36
            end = start - np.log(luck(own)) * one["mean_steps"]
            is_running = end >= limit
            if state != one["normal"] and np.ceil(min(end, limit)) > np.ceil(start):
                yield np.ceil(start), np.ceil(min(end, limit)), state


@pytest.mark.parametrize("seed", range(8))
def test_outages_are_those_of_drawing_one_at_a_time(seed):
    often = "unit Often at Z0: capacity 1 MW, mttf 0.1 h, mttr 0.05 h\n" * (seed % 2)
    simulator = Zonal(system_of(zones(seed) + often), seed)
    start, end, state = simulator.history.spells(np.array([3, 7]))
    second = start >= simulator.stride
    found = zip(start[second] - simulator.stride, end[second] - simulator.stride, state[second], strict=True)
    assert list(found) == list(plain_spells(simulator.history, 7, simulator.steps)) != []


def test_a_store_that_takes_many_blocks_to_fill_meets_the_outages_between():
    """Every 200th hour is short. The store then takes 150 hours to fill, but only while G works."""
    levels = ", ".join("1" if hour % 200 == 199 else "0.1" for hour in range(1000))
    script = (
        f"profile p: step 1 h, values [{levels}]\nbus 1: load 100 MW\ndemand: profile p\nunit F at 1: capacity 10 MW\n"
    )
    script += (
        "unit G at 1: capacity 0.6 MW, for 0.4, mttr 10 h\nstorage S at 1: power 90 MW, energy 90 MWh, initial 1\n"
    )
    simulator = CopperPlate(system_of(script), 1)
    losses = simulator.losses(np.arange(3), Scope(simulator.system, simulator.timeline, (None,)))
    right = dict(itertools.chain.from_iterable(hour_by_hour(simulator, number).items() for number in range(3)))
    assert len(right) > 3
    assert dict(zip(losses.times.tolist(), losses.values["eens"][:, 0], strict=True)) == pytest.approx(right, abs=1e-5)


@pytest.mark.parametrize("outage", ["set link L: for 1", "set bus A: for 1", "common X: components [L], for 1"])
def test_what_is_out_for_good_carries_nothing(outage):
    script = f"profile p: step 1 h, values {[1] * 40}\ndemand: profile p\nbus A: load 10 MW\nbus B: load 1 MW\n"
    script += "unit G at B: capacity 100 MW\nlink L from B to A: rating 50 MW\n"
    found = last_result(f"{script}{outage}\nassess composite by simulation: years 10").indices
    assert (found["lole"].value, found["eens"].value) == (40, 400)


@pytest.mark.parametrize("steps", [31, 32, 33])
def test_a_rating_that_falls_in_the_last_step_is_seen(steps):
    script = f"profile p: step 1 h, values {[1] * (steps - 1) + [0.1]}\nbus A: load 10 MW\nbus B\n"
    script += "unit G at B: capacity 100 MW\nlink L from B to A: rating 50 MW, profile p\n"
    assert last_result(script + "assess composite by simulation: years 10").indices["eens"].value == 5


STRONGER = ["scale buses: load 0.9", "scale units: capacity 1.2", "unit Firm at Z0: capacity 5 MW"]
OTHERS = [
    "scale buses: load 1.2",
    "scale unit G1: capacity 0.5",
    "set unit G0: for 0.31, mttr 7 h",
    "scale links: rating 0.2",
]


@pytest.mark.parametrize("seed", range(6))
def test_a_stronger_variant_replays_the_archive_and_finds_what_whole_years_would(seed, monkeypatch):
    script = weathered(seed, steps=300, stores=2) + f"scale units: capacity {2 + seed % 3}\nscale links: rating 2\n"
    drawn, draw = [], History.drawn
    monkeypatch.setattr(History, "drawn", lambda *given: drawn.append(len(given[1])) or draw(*given))

    def sums(text, archive):
        job = Years(True, [system_of(text)], (None,), seed, 20, False)
        job.archive, drawn[:] = archive, []
        return job.batch(0)["sums"]

    for change in (*STRONGER, *OTHERS, "scale storages: energy 3"):
        archive = Archive()
        sums(script, archive)
        found = sums(script + change, archive)
        assert change not in (STRONGER if 20 in drawn else OTHERS)
        assert found == pytest.approx(sums(script + change, None), abs=1e-7), change


@pytest.mark.parametrize("seed", range(24))
def test_replayed_stretches_equal_whole_years_run_again(seed):
    system, with_network = system_of(zones(seed) + "scale units: capacity 4\n" * (seed % 3 == 0)), seed % 4 > 0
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
