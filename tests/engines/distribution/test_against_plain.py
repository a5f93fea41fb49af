"""The engine against a failure-by-failure analysis, and its properties, on random feeders."""

import math
import random
import re

import numpy as np
import pytest
from engines.distribution.plain_feeders import EverySwitching, Plain, by_load_point, is_sustained
from engines.distribution.random_feeders import TIMES, crowded, feeders
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow
from support import last_result, rows_of, system_of, values_of

from reldsl.engines.core.engine import Engine, Options
from reldsl.engines.distribution import notes, stranded, transfer
from reldsl.engines.distribution.engine import Distribution
from reldsl.engines.distribution.zones import Zones
from reldsl.engines.execution.runtime import Runtime
from reldsl.engines.methods import Setup, methods_for
from reldsl.model.places import Place

ASSESS = "assess distribution\n"
KINDS = {
    "sure ties": {"doubtful": False, "most_buses": 30},
    "unavailable ties": {},
    "a rated tie": {"rated": 1, "most_ties": 1, "most_buses": 25},
}
SEEDS = 100


def close(right):
    return pytest.approx(right, rel=1e-9, abs=1e-11)


def check(script):
    system, result = system_of(script), last_result(script + ASSESS)
    plain = Plain(system)
    events = list(plain.events())
    right, customers = by_load_point(events), {bus.name: bus.customers for bus in plain.points}
    for name, row in rows_of(result, "buses").items():
        assert [row["lolf"], row["lole"], row["maifi"]] == close(right[name]), name
        assert row["eens"] == close(right[name][1] * plain.buses[name].load)

    def mean(figures, buses, column):
        return sum(customers[bus] * figures[bus][column] for bus in buses) / sum(customers[bus] for bus in buses)

    whole = {name: figure.value for name, figure in result.indices.items()}
    for buses, row in ((customers, whole), (customers.keys() & system.areas[0].buses, rows_of(result, "areas")["Z"])):
        assert [row["saifi"], row["saidi"], row["maifi"]] == close([mean(right, buses, column) for column in range(3)])
        assert row["eens"] == close(sum(right[bus][1] * plain.buses[bus].load for bus in buses))
        assert row["asai"] == close(1 - row["saidi"] / 8760)
        assert row["caidi"] == (close(row["saidi"] / row["saifi"]) if row["saifi"] else None)
        longest = [(rate, max([out[bus] for bus in buses if bus in out], default=0)) for _, rate, out in events]
        hours = sum(rate * length for rate, length in longest if is_sustained(length))
        assert row["enlc"] == close(sum(rate for rate, length in longest if is_sustained(length)))
        assert row["lole"] == close(-8760 * math.expm1(-hours / 8760) if len(buses) > 1 else hours)
    for name, row in rows_of(result, "contributions").items():
        own = by_load_point(event for event in events if event[0].name == name)
        assert [row["saifi"], row["saidi"]] == close([mean(own, customers, column) for column in range(2)]), name


@pytest.mark.parametrize("kind", KINDS)
def test_every_figure_is_that_of_the_plain_analysis(kind, monkeypatch):
    monkeypatch.setattr(stranded, "_MOST_CHOICES", 0)
    for seed in range(SEEDS):
        check(feeders(seed, **KINDS[kind]))


def test_rated_ties_save_as_much_as_any_switching_could(monkeypatch):
    bettered = 0
    for seed in range(SEEDS):
        plain = EverySwitching(system_of(crowded(seed)))
        right, customers = by_load_point(plain.events()), {bus.name: bus.customers for bus in plain.points}
        found = last_result(crowded(seed) + ASSESS)
        assert notes.UNPROVED not in found.notes
        saidi = sum(count * right[bus][1] for bus, count in customers.items()) / sum(customers.values())
        assert found.indices["saidi"].value == close(saidi), seed
        with monkeypatch.context() as patch:
            patch.setattr(stranded, "_MOST_CHOICES", 0)
            bettered += values_of(crowded(seed) + ASSESS)["saidi"] > saidi + 1e-6
    assert bettered > 5


def test_one_way_in_gives_the_same_on_the_tree_and_by_the_program(monkeypatch):
    asked = set()
    monkeypatch.setattr(stranded, "best_choice", lambda question: asked.add(question) or ())
    for seed in range(SEEDS):
        last_result(feeders(seed, rated=1, doubtful=False, most_buses=40, most_ties=1) + ASSESS)
    asked = [question for question in asked if len(question.ways) == 1]
    assert len(asked) > 30
    for question in asked:
        tree, program = (
            sum(question.zones[zone].gains[stage] for zone, stage in solve(question))
            for solve in (transfer.by_tree, transfer.by_program)
        )
        assert tree == pytest.approx(program, rel=1e-6, abs=1e-4)


def hours_of(script):
    return np.array(last_result(script + ASSESS).tables["buses"].columns["lole"])


def test_several_rated_ties_lie_between_none_and_unlimited_ones():
    strictly = 0
    for seed in range(SEEDS // 2):
        script = feeders(seed, rated=5, most_buses=25)
        ratings = r"\g<0>", ", rating 5000 MW", "", ", rating 0 MW"
        rated, ample, unlimited, none = (hours_of(re.sub(r", rating \d MW", rating, script)) for rating in ratings)
        assert ample == close(unlimited)
        assert (unlimited <= rated + 1e-9).all() and (rated <= none + 1e-9).all()
        strictly += unlimited.sum() + 1e-6 < rated.sum() < none.sum() - 1e-6
    assert strictly > SEEDS // 10


def test_a_search_for_what_fits_is_cut_short_only_where_it_would_find_nothing(monkeypatch):
    monkeypatch.setattr(stranded, "_MOST_CHOICES", 6)
    is_among_many, verdicts = stranded.Stranding._is_among_many, []
    monkeypatch.setattr(
        stranded.Stranding, "_is_among_many", lambda *given: verdicts.append(is_among_many(*given)) or verdicts[-1]
    )
    for seed in range(SEEDS):
        script = feeders(seed, rated=5, most_buses=40)
        quick = hours_of(script)
        with monkeypatch.context() as patch:
            patch.setattr(stranded.Stranding, "_is_among_many", lambda *_: False)
            patch.setattr(Zones, "least_load", property(lambda zones: [-1.0] * len(zones.end)))
            assert quick == close(hours_of(script)), seed
    assert sum(verdicts) > 20


def test_rated_ties_never_serve_more_than_can_flow_through_them():
    """With one fault alone, each load point's hours say whether it is back before the repair."""
    for seed in range(SEEDS):
        script = feeders(seed, rated=5, doubtful=False, most_buses=25) + "set components, buses: for 0\n"
        system = system_of(script := f"{script}set bus n{seed % 4}: failure_rate 1 /yr, mttr 9 h\n")
        plain, at = Plain(system), system.bus_position
        faulted = plain.reach([f"n{seed % 4}"], lambda edge, bus: edge.kind == "line" and not edge.normally_open)
        served = [bus for bus, hours in zip(plain.points, hours_of(script), strict=True) if hours < 9]
        room = np.zeros((len(at) + 2,) * 2, dtype=np.int32)
        for edge in (edge for edge in system.edges if faulted.keys().isdisjoint((edge.from_bus, edge.to_bus))):
            ends = [at[edge.from_bus], at[edge.to_bus]]
            room[ends, ends[::-1]] += int(min(edge.rating, edge.tie_rating, 1000))
        room[-2, [at[bus] for bus in plain.sources if bus not in faulted]] = 1000
        room[[at[bus.name] for bus in served], -1] = [bus.load for bus in served]
        assert maximum_flow(csr_array(room), len(at), len(at) + 1).flow_value == room[:, -1].sum(), seed


def with_device(script, kind, seed, data=""):
    """At one end of a line."""
    chance = random.Random(seed)
    lines = re.findall(r"line E\d+ from \w+ to \w+", script)
    if not lines:
        return script
    head = chance.choice(lines)
    end = head.split()[chance.choice([3, 5])]
    moved = re.sub(rf"\b{end}\b", "new", head)
    return re.sub(rf"{head}\b", moved, script) + f"bus new\n{kind} N from {end} to new{data}\n"


def test_a_perfect_switch_never_raises_saidi_and_a_fuse_never_raises_saifi():
    gains = np.zeros(2)
    for seed in range(SEEDS):
        script = feeders(seed, rated=seed % 4)
        switched = with_device(script, "switch", seed, f": switching {TIMES[seed % len(TIMES)]}")
        before, switch, fuse = (
            values_of(one + ASSESS) for one in (script, switched, with_device(script, "fuse", seed))
        )
        gain = np.array([before["saidi"] - switch["saidi"], before["saifi"] - fuse["saifi"]])
        assert gain.min() > -1e-11, seed
        gains += gain > 1e-6
    assert gains.min() > SEEDS // 4


@pytest.mark.parametrize("seed", [872, 1029, 1280])
def test_a_switch_does_no_harm_where_picking_up_the_nearest_zones_would(seed, monkeypatch):
    script = feeders(seed, [1, 2, 5][seed % 3], seed % 2, 25, [1, 3, 5][seed % 3])
    both = script, with_device(script, "switch", seed, f": switching {TIMES[seed % len(TIMES)]}")
    before, after = (values_of(one + ASSESS)["saidi"] for one in both)
    assert after <= before + 1e-11
    monkeypatch.setattr(stranded, "_MOST_CHOICES", 0)
    before, after = (last_result(one + ASSESS) for one in both)
    assert after.indices["saidi"].value > before.indices["saidi"].value and notes.UNPROVED in after.notes


def test_the_order_of_declarations_changes_nothing():
    for seed in range(10):
        script = feeders(seed, rated=3)
        backwards = "\n".join(reversed(script.splitlines())) + "\n"
        one, other = (last_result(text + ASSESS) for text in (script, backwards))
        assert (one.indices, one.tables) == (other.indices, other.tables)


@pytest.mark.parametrize("place", [None, Place("area", "Z"), "a bus"], ids=str)
def test_conditionals_equal_a_run_for_each_component(place):
    for seed in range(SEEDS // 10):
        system = system_of(feeders(seed, rated=seed % 3, most_buses=10))
        at = Place("bus", system.areas[0].buses[-1]) if place == "a bus" else place
        offered = Setup(methods_for("distribution")[0]).capabilities(system)
        engine, keys = Distribution(system, Options(), Runtime()), [part.key for part in offered.components]
        fast, plain = (
            how(engine, keys, offered.totals, at) for how in (Distribution.conditionals, Engine.conditionals)
        )
        for name in offered.totals:
            noise = 1e-11 * max(1.0, fast.base.rows[name][0])
            np.testing.assert_allclose(fast.failed[name], plain.failed[name], 1e-9, noise, err_msg=name)
            np.testing.assert_allclose(fast.perfect[name], plain.perfect[name], 1e-9, noise, err_msg=name)
            np.testing.assert_allclose(fast.slope[name], plain.slope[name], 1e-4, 1e3 * noise, err_msg=name)
