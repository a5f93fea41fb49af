"""Risk that lies in rare outages is found, or is held by the error."""

import itertools
import random
import sys
from pathlib import Path

import numpy as np
import pytest
from support import last_result, rows_of, system_of

from reldsl.engines.core.variables import Variables
from reldsl.engines.network.states import NetworkStates
from reldsl.engines.nonsequential.proposal import find_shortages
from reldsl.engines.rare.small_cuts import SmallCuts
from reldsl.model.topology import Groups

sys.path.insert(0, str(Path(__file__).parent))
from rare_networks import rare_network

TRIPLE = """
bus g
bus city: load 1000 MW
bus village: load 1 MW
unit G at g: capacity 2000 MW
line A from g to city: x 0.1 pu, failure_rate 2 /yr, mttr 50 h, count 3
line R from g to village: x 0.1 pu, failure_rate 5 /yr, mttr 4 h
"""
CIRCUIT_OUT = 100 / 8860
AT_CITY, AT_VILLAGE = 8760 * 1000 * CIRCUIT_OUT**3, 8760 * 20 / 8780


def z_score(figure, exact):
    return (figure.value - exact) / figure.stderr


def cell_z(row, column, exact):
    return (row[column] - exact) / row[f"{column}_stderr"]


@pytest.mark.parametrize("seed", range(25))
def test_the_small_cuts_are_those_that_trying_every_set_finds(seed):
    choice = random.Random(seed)
    count = choice.randint(2, 9)
    pairs = list(itertools.combinations(range(count), 2))
    edges = choice.sample(pairs, min(len(pairs), choice.randint(1, 14)))

    def parts(out):
        groups = Groups(edge for at, edge in enumerate(edges) if at not in out)
        return {frozenset(part) for part in groups.split(range(count))}

    whole, expected = parts(()), {}
    for out in (out for size in range(1, 5) for out in itertools.combinations(range(len(edges)), size)):
        if not any(set(known) < set(out) for known in expected) and parts(out) != whole:
            expected[out] = parts(out) - whole
    cuts = SmallCuts(count, *np.array(edges).T)
    found = {
        tuple(sorted(cut[cut >= 0].tolist())): {
            frozenset(np.flatnonzero(cuts.side(side, at)).tolist()) for side in (0, 1)
        }
        for at, cut in enumerate(cuts.cuts)
    }
    assert found == expected and len(cuts.cuts) == len(expected)
    values = np.arange(count) ** 2 + 1.0
    for side, at in itertools.product((0, 1), range(len(cuts.cuts))):
        assert cuts.sums(values)[side, at] == values @ cuts.side(side, at)


def test_shortages_are_drawn_as_often_as_their_density_says():
    system = system_of(
        'include "rbts"\nprofile p: values [60%, 100%, 80%], step 8 h\ndemand: profile p\n'
        "remove [G3, G4, G5, G6, L3, L4, L8]\n"
        "set unit G1: states [10 MW: 0.9, 4 MW: 0.06, 0 MW: 0.04]\ncommon C: components [L1, G2], for 0.01\n"
        "set lines: for 0.05\nremove [G7, G8, G9]\nscale buses: load 40%"
    )
    network = NetworkStates(system, variables := Variables.on_network(system))
    shortages, generator, count = find_shortages(network, controlled=False), np.random.default_rng(1), 60_000
    states, steps = shortages.draw(generator, generator.choice(len(shortages), count, p=shortages.shares))
    _, first, seen = np.unique(np.column_stack([states, steps]), axis=0, return_index=True, return_counts=True)
    expected = count * np.exp(shortages.log_density(states[first], steps[first], shortages.shares))
    assert len(shortages) > 5 and (expected > 100).sum() > 30 and len(variables) > 8
    assert 0.95 < expected.sum() / count <= 1 + 1e-9
    assert np.abs((seen - expected) / np.sqrt(expected))[expected > 100].max() < 4.5


@pytest.mark.parametrize(
    ("method", "mesh", "networks"),
    [
        ("sampling: cov 2%", 0, 30),
        ("sampling: cov 2%", 50, 8),
        ("sampling: samples 1000", 0, 30),
        ("simulation: years 50", 0, 20),
    ],
)
def test_errors_cover_the_truth_on_networks_ruled_by_rare_outages(method, mesh, networks):
    scores, rare_share = [], []
    for seed in range(networks):
        script, city, village = rare_network(seed, mesh)
        scores.append(
            z_score(last_result(f"{script}assess composite by {method}, seed {seed}").indices["eens"], city + village)
        )
        rare_share.append(city / (city + village))
    assert np.median(rare_share) > 0.5
    assert np.mean(np.abs(scores) < 2) >= 0.85 and np.abs(scores).max() < 4


def test_a_pocket_that_is_short_only_at_its_own_peak_with_plant_and_a_tie_out():
    """The town's peak is in 1% of the hours, and not at the system's. It then needs the tie or eight of ten units."""
    levels = ", ".join(["30%"] * 99 + ["100%"])
    script = f"""
        profile town: values [{levels}], step 87.6 h
        profile main: values [100%, {", ".join(["50%"] * 99)}], step 87.6 h
        bus main: load 5000 MW, profile main
        bus town: load 800 MW, profile town
        bus village: load 0.001 MW
        unit G at main: capacity 9000 MW
        unit T at town: capacity 100 MW, for 0.02, count 10
        link Tie from main to town: rating 900 MW, for 0.01
        link R from main to village: for 0.001
        assess composite
    """
    binomial = [
        (out, 0.02**out * 0.98 ** (10 - out) * len(list(itertools.combinations(range(10), out)))) for out in range(11)
    ]
    town = 0.01 * sum(
        chance * (87.6 * max(0, 100 * out - 200) + 8672.4 * max(0, 100 * out - 760)) for out, chance in binomial
    )
    found = last_result(script).indices["eens"]
    assert abs(z_score(found, town + 0.00876)) < 3 and found.stderr < 0.03 * town


def test_an_overload_that_no_capacity_shows_is_held_by_a_simulation():
    """With both direct lines out, the short weak one takes 10/11 of the flow, so only 110 MW arrive."""
    script = TRIPLE.replace("count 3", "count 2").replace(
        "failure_rate 2 /yr, mttr 50 h", "failure_rate 0.1 /yr, mttr 50 h"
    )
    script = script.replace("x 0.1 pu, failure_rate 0.1", "x 0.001 pu, failure_rate 0.1")
    script += "line Weak from g to city: x 0.1 pu, rating 100 MW\nline Long from g to city: x 1 pu\n"
    exact = 8760 * 890 * (5 / 8765) ** 2 + AT_VILLAGE
    assert abs(z_score(last_result(script + "assess composite: cov 0.5%").indices["eens"], exact)) < 3
    result = last_result(script + "assess composite by simulation: years 400")
    assert abs(z_score(result.indices["eens"], exact)) < 2
    assert any("A.1 + A.2" in note and "by sampling" in note for note in result.notes)


def test_a_rare_common_cause_is_held_by_a_simulation_without_the_network():
    script = """
        unit G: capacity 500 MW, count 2
        unit Small: capacity 2 MW, for 0.01, mttr 10 h
        common Flood: components [G], failure_rate 0.0002 /yr, mttr 500 h
        demand: peak 1001 MW
        assess generation by simulation: years 200
    """
    result, flooded = last_result(script), 0.1 / 8760.1
    assert abs(z_score(result.indices["eens"], 8760 * (0.01 + flooded * 999))) < 2
    assert any("Flood" in note and "convolution" in note for note in result.notes)


def test_an_enumeration_names_what_lies_beyond_its_order():
    result = last_result(TRIPLE + "assess composite by enumeration")
    assert result.indices["eens"].upper > AT_CITY + AT_VILLAGE > result.indices["eens"].value + 12
    assert any("A.1 + A.2 + A.3" in note and "about 13 MWh/yr" in note for note in result.notes)


@pytest.mark.parametrize("method", ["sampling: samples 4000", "simulation: years 60"])
def test_importance_covers_what_was_seldom_or_never_seen(method):
    scores = []
    for seed in range(6 if "samples" in method else 2):
        script = f"{TRIPLE}assess composite by {method}, seed {seed}\n"
        script += "importance criticality, birnbaum, marginal on eens of lines"
        row = rows_of(last_result(script), "components")["A.1"]
        scores.append(cell_z(row, "criticality_eens", AT_CITY / (AT_CITY + AT_VILLAGE)))
        scores.append(cell_z(row, "birnbaum_eens", AT_CITY / CIRCUIT_OUT))
        scores.append(cell_z(row, "marginal_eens", AT_CITY / CIRCUIT_OUT * 175.2 / 177.2**2))
    assert np.mean(np.abs(scores) < 2) > 0.8 and np.abs(scores).max() < 3.5


def test_importance_by_simulation_with_storage_never_claims_no_error():
    script = TRIPLE + "storage S at village: power 0.5 MW, energy 1 MWh\nassess composite by simulation: years 4\n"
    row = rows_of(last_result(script + "importance criticality on eens of line A.1"), "components")["A.1"]
    assert row["criticality_eens"] == 0 and row["criticality_eens_stderr"] > AT_CITY / (AT_CITY + AT_VILLAGE) / 2


def test_short_runs_cover_criticality_on_rbts():
    question = 'include "rbts"\narea N: buses [3, 4]\nassess composite {}\nimportance criticality on eens{}'
    for place, order, seeds in (("", 5, 6), (" of lines for area N", 4, 3)):
        exact = rows_of(last_result(question.format(f"by enumeration: order {order}", place)), "components")
        scores = [
            (row["criticality_eens"] - exact[name]["criticality_eens"]) / np.hypot(row["criticality_eens_stderr"], 3e-4)
            for seed in range(seeds)
            for name, row in rows_of(
                last_result(question.format(f": samples 4000, seed {seed}", place)), "components"
            ).items()
        ]
        assert np.mean(np.abs(scores) < 2) > 0.92 and np.abs(scores).max() < 4.5


@pytest.mark.parametrize(("units", "lines"), [(3, 1), (5, 1), (4, 2)])
def test_cut_sets_go_as_deep_as_matters(units, lines):
    script = f"""
        bus a
        bus b: load 10 MW
        unit G at a: capacity 20 MW, for 0.1, count {units}
        line L from a to b: for {1e-7 ** (1 / lines)}, count {lines}
    """
    assert last_result(script + "assess supply").indices["lolp"].value == pytest.approx(0.1**units + 1e-7, rel=1e-3)
    shallow = last_result(script + "assess supply: order 2")
    assert any(
        f"about {float(f'{87600 * 0.1**units:.2g}'):g} MWh" in note and "load point b" in note for note in shallow.notes
    )
