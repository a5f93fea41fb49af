import numpy as np
import pytest
from hypothesis import given, settings
from random_systems import fleets, networks
from support import errors_of, last_result, outcome_of, rows_of

from reldsl.engines.network.states import NetworkStates
from reldsl.engines.nonsequential import control_variate, draws, proposal, records

RBTS = 'include "rbts"\ndemand: profile nine_steps\n'
FULL = "assess composite by enumeration: order 20\n"
SMALL = """
bus 1
bus 2: load 30 MW, iear 2 $/kWh
bus 3: load 40 MW, iear 5 $/kWh, curtailable 10%
unit A at 1: capacity 40 MW, for 0.05, mttr 50 h, count 2
unit B at 2: states [30 MW: 0.9, 15 MW: 0.07, 0 MW: 0.03], mttr 20 h
line L1 from 1 to 2: x 0.1 pu, rating 40 MW, for 0.002, mttr 10 h
line L2 from 1 to 3: x 0.1 pu, rating 45 MW, for 0.004, mttr 10 h
line L3 from 2 to 3: x 0.2 pu, rating 25 MW, for 0.001, mttr 10 h
line Spare from 1 to 3: x 2 pu
profile day: step 6 h, values [0.6, 1, 0.9, 0.7]
demand: profile day, uncertainty 3%
"""


def within_noise(found, error, right, sigmas=4.5):
    return abs(found - right) <= sigmas * (error or 0) + 1e-7 * (1 + abs(right))


def assert_agrees(script, samples=3000):
    exact, sampled = outcome_of(f"{script}{FULL}assess composite: samples {samples}").results
    for name, figure in sampled.indices.items():
        if figure.upper is not None:
            assert figure.lower - 1e-9 <= exact.indices[name].value <= figure.upper
        elif None not in (figure.value, exact.indices[name].value) and (
            figure.stderr or name not in ("lold", "bpsac", "sapcd")
        ):
            assert within_noise(figure.value, figure.stderr, exact.indices[name].value), name
    for name, row in rows_of(sampled, "buses").items():
        right = rows_of(exact, "buses")[name]["eens"]
        assert within_noise(row["eens"], row["eens_stderr"], right) or right <= row["eens_upper"]


@settings(max_examples=20)
@given(networks())
def test_sampling_agrees_with_enumeration_on_networks(script):
    assert_agrees(script)


@settings(max_examples=20)
@given(fleets())
def test_sampling_agrees_with_enumeration_on_every_kind_of_plant(script):
    assert_agrees(script + "line L from 1 to 2: x 0.1 pu, rating 12 MW, for 0.01, mttr 9 h\n")


def test_sampling_without_the_control_variate_agrees_too(monkeypatch):
    monkeypatch.setattr(control_variate, "_MOST_WORK", 0)
    assert_agrees(SMALL, 30000)


@pytest.mark.parametrize("work", [15, 150])
def test_screening_fewer_outages_as_on_a_large_network_agrees_too(work, monkeypatch):
    monkeypatch.setattr(proposal, "_SCREENING_WORK", work)
    script = RBTS + "assess composite: samples 20000"
    figure = last_result(script).indices["eens"]
    assert abs(figure.value - 150.55) < 4 * figure.stderr < 20


def test_two_sigma_covers_the_exact_value_about_95_percent_of_the_time():
    runs = "".join(f"assess composite: samples 1000, seed {seed}\n" for seed in range(100))
    exact, *sampled = outcome_of(SMALL + FULL + runs).results
    for name in ("eens", "lole", "lolf", "elc", "lold"):
        misses = np.array(
            [(run.indices[name].value - exact.indices[name].value) / run.indices[name].stderr for run in sampled]
        )
        assert 0.9 <= (np.abs(misses) < 2).mean() < 1, name
        assert 0.8 < misses.std() < 1.2, name
        assert abs(misses.mean()) < 0.3, name


def test_it_stops_at_cov_or_samples():
    by_cov, by_count, short = outcome_of(
        SMALL + "assess composite: cov 2%\nassess composite: samples 777\nassess composite: cov 0.01%, samples 900"
    ).results
    assert by_cov.indices["eens"].stderr <= 0.02 * by_cov.indices["eens"].value
    assert (by_count.details["samples"], short.details["samples"]) == (777, 900)
    assert any("short of cov" in note for note in short.notes)
    assert by_cov.tables["convergence"].columns["eens"][-1] == pytest.approx(by_cov.indices["eens"].value)


def test_a_seed_fixes_the_result():
    first, again, other = (last_result(f"{SMALL}assess composite: samples 500, seed {seed}") for seed in (4, 4, 5))
    assert first.indices == again.indices != other.indices


def test_no_loss_seen_is_a_bound():
    script = "bus 1: load 5 MW\nunit G at 1: capacity 9 MW\nunit H at 1: capacity 9 MW, for 0.1\n"
    figure = last_result(script + "assess composite: samples 10000").indices["lolp"]
    assert (figure.value, figure.stderr, figure.lower) == (0, None, 0)
    assert 3e-4 <= figure.upper < 3e-3


def test_the_distinct_estimator_is_a_labelled_lower_bound():
    few, many = outcome_of(
        RBTS + "".join(f"assess composite: estimator distinct, samples {n}\n" for n in (300, 200000))
    ).results
    assert few.indices["eens"].value < 135 < many.indices["eens"].value < 150.55 < many.indices["eens"].upper
    assert any("lower bound" in note for note in many.notes)
    assert "cannot stop at a cov" in errors_of(RBTS + "assess composite: estimator distinct, cov 1%")[0].reason


@pytest.mark.parametrize(("place", "small_system"), [("", 1000), ("for bus 3", 1000), ("", 0)])
def test_sampled_importance_agrees_with_enumeration(place, small_system, monkeypatch):
    monkeypatch.setattr(draws, "SMALL_SYSTEM", small_system)
    ask = f"importance birnbaum, raw, criticality, marginal on eens, lolf, elc {place}\n"
    _, exact, _, sampled = outcome_of(f"{SMALL}{FULL}{ask}assess composite: samples 40000\n{ask}").results
    right, misses = rows_of(exact, "components"), []
    for name, row in rows_of(sampled, "components").items():
        for column in [column for column in row if f"{column}_stderr" in row and right[name][column] is not None]:
            misses.append((row[column] - right[name][column]) / (row[f"{column}_stderr"] + 1e-9))
    assert len(misses) > 60
    assert np.abs(misses).max() < 4.5
    assert np.std(misses) > 0.3


def test_ranks_within_the_noise_are_marked():
    rows = rows_of(last_result(RBTS + "assess composite: samples 20000\nimportance birnbaum on eens"), "components")
    assert (rows["L9"]["rank"], rows["L9"]["rank_uncertain"]) == (1, False)
    assert rows["G3"]["rank_uncertain"] and rows["G4"]["rank_uncertain"]


@pytest.mark.parametrize("kept", [2e7, 0])
@pytest.mark.parametrize("change", ["mttr of lines, units", "rating of lines", "capacity of units"])
def test_sampled_sensitivity_agrees_with_enumeration_and_is_tight(change, kept, monkeypatch):
    monkeypatch.setattr(records, "_KEPT_NUMBERS", kept)
    ask = f"sensitivity of eens, lolf to {change}\n"
    _, exact, _, sampled = outcome_of(f"{SMALL}{FULL}{ask}assess composite: samples 20000\n{ask}").results
    for name, row in rows_of(sampled, "groups").items():
        right = rows_of(exact, "groups")[name]
        assert within_noise(row["eens"], row["eens_stderr"], right["eens"])
        assert within_noise(row["lolf"], row["lolf_stderr"], right["lolf"])
        assert row["eens_stderr"] < 0.08 * max(1, abs(right["eens"]))


@pytest.mark.parametrize("method", ["sampling: samples 500", "enumeration"])
def test_a_change_of_rates_solves_no_state_again(method, monkeypatch):
    solved, solve = [], NetworkStates.losses
    monkeypatch.setattr(NetworkStates, "losses", lambda *arguments: solved.append(1) or solve(*arguments))

    def solves(question):
        solved.clear()
        outcome_of(f"{SMALL}assess composite by {method}\n{question}")
        return len(solved)

    assert solves("") == solves("sensitivity of eens, lolf to mttr of lines, unit A")
    assert solves("") < solves("sensitivity of eens to rating of lines")
