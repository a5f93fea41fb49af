import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from plain import shed_with_network, shed_without_network
from random_systems import fleets, networks
from support import errors_of, last_result, outcome_of, rows_of, system_of, values_of

from reldsl.engines.core.scope import Scope
from reldsl.engines.sequential import compiled, networked, spread

RTS = 'include "rts79"\ndemand: profile hourly\n'
DAY = (
    "profile day: values [" + ", ".join(str(round(0.7 + 0.3 * math.sin(hour / 3.82), 2)) for hour in range(96)) + "]\n"
)
TOWN = (
    DAY
    + "bus 1: load 100 MW, iear 2 $/kWh\ndemand: profile day\n"
    + "unit G at 1: capacity 30 MW, for 0.1, mttr 10 h, count 4\n"
)
BATTERY = "storage B at 1: power 15 MW, energy 40 MWh, efficiency 81%, initial 50%\n"
SIMULATE = "assess generation by simulation: years 600\n"


def chronological(script):
    if "step 12 h" not in script:
        script += "profile flat: step 12 h, values [1, 1, 1, 1]\ndemand: profile flat\n"
    return script.replace("100%: 0.2]", "100%: 0.2], duration 20 h")


def step_by_step(simulator, passes, shedding):
    """The load lost at each time, from looking at every step of the same history."""
    variables, spells, lost = simulator.variables, simulator.history.spells(passes), {}
    for time in (number * simulator.stride + step for number in range(len(passes)) for step in range(simulator.steps)):
        shares = {one.key.removeprefix("resource "): one.shares[0] for one in variables.all}
        for state in spells.state[(spells.start <= time) & (time < spells.end)]:
            shares[variables.all[variables.owner[state]].key.removeprefix("resource ")] = variables.share[state]
        for common in simulator.system.commons:
            shares |= dict.fromkeys(common.members, 0) if shares[common.key] == 0 else {}
        if shed := sum(shedding(simulator.system, shares, time % simulator.stride).values()):
            lost[time] = shed
    return lost


def found_by(simulator, passes):
    losses = simulator.losses(passes, Scope(simulator.system, simulator.timeline, (None,)))
    return dict(zip(losses.times.tolist(), losses.values["eens"][:, 0], strict=True))


@given(fleets())
def test_skipping_safe_blocks_equals_looking_at_every_step(script):
    simulator, passes = compiled.CopperPlate(system_of(chronological(script)), 3), np.arange(20)
    assert found_by(simulator, passes) == pytest.approx(step_by_step(simulator, passes, shed_without_network))


@settings(max_examples=25)
@given(networks(most_buses=4), st.booleans())
def test_trying_stretches_at_their_worst_equals_an_lp_at_every_step(script, zonal):
    if zonal:
        script = re.sub(r"(?:line|transformer) (E.*): x \S+ pu", r"link \1: reverse_rating 12 MW", script)
    kind = compiled.Zonal if zonal else networked.Networked
    simulator, passes = kind(system_of(chronological(script)), 3), np.arange(3)
    right = step_by_step(simulator, passes, lambda *state: shed_with_network(*state, fair=False))
    assert found_by(simulator, passes) == pytest.approx(right, abs=1e-4)


@settings(max_examples=30)
@given(fleets())
def test_without_storage_the_means_agree_with_convolution(script):
    exact, simulated = outcome_of(
        chronological(script) + "assess generation\nassess generation by simulation: years 3000"
    ).results
    for name in {"lole", "eens", "ecost", "enlc", "elc"} & exact.indices.keys():
        figure, right = simulated.indices[name], exact.indices[name].value
        assert (
            right <= figure.upper if figure.stderr is None else abs(figure.value - right) <= 4.5 * figure.stderr + 1e-9
        ), name


def test_the_network_means_agree_with_enumeration():
    script = 'include "rbts"\nassess composite by enumeration: order 3\nassess composite by simulation: years 1500'
    exact, simulated = outcome_of(script).results
    for bus in ("3", "6"):
        row, right = rows_of(simulated, "buses")[bus], rows_of(exact, "buses")[bus]
        assert all(abs(row[name] - right[name]) < 4 * row[f"{name}_stderr"] for name in ("eens", "lole", "elc"))


def test_outages_last():
    """A two-state chain seen hourly enters its down state (1 - q) q (1 - exp(-(λ + μ))) times an hour."""
    found = last_result(
        "unit G: capacity 9 MW, mttf 90 h, mttr 10 h\ndemand: peak 5 MW\n" + SIMULATE.replace("600", "10000")
    ).indices
    assert abs(found["lolf"].value - (0.1 + 8759 * 0.09 * (1 - math.exp(-1 / 9)))) < 3 * found["lolf"].stderr
    assert found["lolf"].stderr < 0.1


def test_two_sigma_covers_the_exact_value():
    runs = "".join(f"assess generation by simulation: years 300, seed {seed}\n" for seed in range(120))
    exact, *simulated = outcome_of(TOWN + "assess generation\n" + runs).results
    misses = np.array(
        [(run.indices["eens"].value - exact.indices["eens"].value) / run.indices["eens"].stderr for run in simulated]
    )
    assert 0.89 <= (np.abs(misses) < 2).mean() < 1
    assert 0.8 < misses.std() < 1.2


def scripted(load, *declarations, method="generation"):
    """No outages: a 10 MW unit against these hourly loads."""
    head = (
        f"profile p: values [{', '.join(f'{mw} MW' for mw in load)}]\nbus 1: profile p\nunit G at 1: capacity 10 MW\n"
    )
    return last_result(head + "\n".join(declarations) + f"\nassess {method} by simulation: years 2")


@pytest.mark.parametrize("method", ["generation", "composite"])
class TestByHand:
    def test_a_store_loses_the_root_of_its_efficiency_each_way(self, method):
        result = scripted([6, 8, 15, 15], "storage B at 1: power 3 MW, energy 9 MWh, efficiency 81%", method=method)
        # It takes 3 and 2 MWh, and gives back 0.81 of 5: 3 MW and then 1.05 MW.
        assert result.indices["eens"].value == pytest.approx(2 + 3.95)
        assert (result.indices["lole"].value, result.indices["lolf"].value) == (2, 1)
        assert rows_of(result, "stores")["B"]["delivered"] == pytest.approx(4.05)

    def test_the_longest_time_to_go_is_used_first(self, method):
        two = [f"storage {name} at 1: power 2 MW, energy {mwh} MWh, initial 1" for name, mwh in (("A", 2), ("B", 6))]
        assert scripted([12, 12, 14], *two, method=method).indices["eens"].value == 0

    def test_flexible_load_is_paid_back_or_lost_at_its_deadline(self, method):
        flexible = "flexible F at 1: power 3 MW, payback 2 h"
        assert scripted([13, 9, 8, 10], flexible, method=method).indices["eens"].value == 0
        late = scripted([14, 9, 10, 0], flexible, method=method)
        # 1 MW is lost at once. Of the 3 MWh put off, 1 is repaid; 2 fall due, and 2 of that hour's load wait.
        assert late.indices["eens"].value == pytest.approx(1)
        assert scripted([13, 13, 13, 13, 0], flexible, method=method).indices["eens"].value == pytest.approx(6)

    def test_load_cannot_be_put_off_beyond_its_energy_or_the_period(self, method):
        assert scripted([12, 12, 0], "flexible F at 1: power 3 MW, energy 3 MWh, payback 9 h", method=method).indices[
            "eens"
        ].value == pytest.approx(1)
        assert scripted([12, 12], "flexible F at 1: power 3 MW, payback 9 h", method=method).indices[
            "eens"
        ].value == pytest.approx(4)


def test_a_model_with_nothing_random_has_no_error_and_stops_early():
    script = "unit G: capacity 9 MW\ndemand: peak 10 MW\nassess generation by simulation"
    one, default = (last_result(script + options) for options in (": years 1", ""))
    assert one.details["years"] == 2 and any("rounded up" in note for note in one.notes)
    assert default.details["years"] <= 4096
    assert (default.indices["eens"].value, default.indices["eens"].stderr) == pytest.approx((8760, 0), abs=1e-6)


def test_the_network_limits_charging_and_discharging():
    far = ["bus 2", "link T from 1 to 2: rating 1 MW, reverse_rating 2 MW", "storage B at 2: power 9 MW, energy 99 MWh"]
    assert scripted([0, 0, 0, 15, 15], *far, method="composite").indices["eens"].value == pytest.approx(3 + 4)
    assert scripted([0, 0, 0, 15, 15], *far).indices["eens"].value == 0


def test_on_one_bus_both_methods_dispatch_stores_alike():
    script = (
        TOWN
        + BATTERY
        + "storage C at 1: power 5 MW, energy 30 MWh, for 0.2, mttr 5 h\nflexible F at 1: power 6 MW, payback 5 h\n"
    )
    copper_plate, network = (
        values_of(f"{script}assess {subject} by simulation: years 60") for subject in ("generation", "composite")
    )
    assert {name: network[name] for name in copper_plate} == pytest.approx(copper_plate, rel=1e-6)


@given(st.integers(0, 50), st.integers(0, 200), st.sampled_from([0.5, 1]), st.integers(0, 9))
def test_storage_never_raises_energy_lost_and_an_empty_one_changes_nothing(power, energy, efficiency, seed):
    ask = f"assess generation by simulation: years 50, seed {seed}\n"
    store = f"storage B at 1: power {power} MW, energy {energy} MWh, efficiency {efficiency}, for 0.1, mttr 9 h\n"
    without, stored, empty = outcome_of(f"{TOWN}{ask}{store}{ask}set storage B: energy 0 MWh\n{ask}").results
    assert stored.indices["eens"].value <= without.indices["eens"].value + 1e-9
    for name in ("eens", "lole", "lolf", "ens_worst5"):
        assert empty.indices[name].value == pytest.approx(without.indices[name].value)
    saved = without.indices["eens"].value - stored.indices["eens"].value
    assert rows_of(stored, "stores")["B"]["delivered"] == pytest.approx(saved, abs=1e-6)


@pytest.mark.parametrize(("subject", "kind"), [("generation", compiled.CopperPlate), ("composite", compiled.Zonal)])
def test_a_seed_fixes_the_result_whatever_the_batch_size(subject, kind, monkeypatch):
    script = f"{TOWN}{BATTERY}demand: uncertainty 4%\nassess {subject} by simulation: years 40, seed "
    whole = last_result(script + "7").indices
    monkeypatch.setattr(kind, "passes_at_once", 13)
    for name, figure in last_result(script + "7").indices.items():
        assert (figure.value, figure.stderr) == pytest.approx((whole[name].value, whole[name].stderr), rel=1e-9)
    assert values_of(script + "8")["eens"] != whole["eens"].value


def test_the_spread_of_years_matches_sorting():
    energy = np.random.default_rng(0).lognormal(3, 2, 6400) * (np.arange(6400) % 3 > 0)
    tally = {}
    for part in np.split(np.arange(6400), 4):
        spread.add(tally, "years", part[energy[part] > 0] % 64, lost := energy[part][energy[part] > 0], 0 * lost + 1)
    found = spread.Spread(tally["years"], np.full(64, 100.0)).totals(np.zeros(2))
    assert [found[f"ens_p{p}"][0] for p in (50, 90, 99)] == pytest.approx(
        np.percentile(energy, [50, 90, 99], method="inverted_cdf"), rel=0.005
    )
    assert found["ens_worst5"][0] == pytest.approx(np.sort(energy)[-320:].mean(), rel=1e-4)


def test_weather_years_months_and_maintenance(tmp_path):
    sun = np.ones(2 * 8760)
    sun[[8760 + 31 * 24 + 17, 8760 + 31 * 24 + 18]] = 0
    (tmp_path / "sun.csv").write_text("sun [pu]\n" + "\n".join(map(str, sun)))
    script = 'profile sun: file "sun.csv", column sun\nunit S: capacity 5 MW, profile sun\ndemand: peak 8 MW\n'
    script += (
        "unit M: capacity 5 MW, maintenance [27: 1 d]\nassess generation\nassess generation by simulation: years 4"
    )
    exact, simulated = outcome_of(script, tmp_path).results
    for result in (exact, simulated):
        assert [result.indices[name].value for name in ("lole", "lole_days", "lolf", "eens")] == pytest.approx(
            [25, 1.5, 1.5, 75]
        )
    assert (simulated.indices["ens_p50"].value, simulated.indices["ens_p99"].value) == pytest.approx((72, 78))
    assert {name: row["lole"] for name, row in rows_of(simulated, "months").items() if row["lole"]} == {
        "Feb": 1,
        "Jul": 24,
    }
    assert rows_of(simulated, "risk_by_time")["Feb 17:00"]["lole"] == 0.5
    assert {name: row["lolf"] for name, row in rows_of(simulated, "events").items()} == {
        "1 to 2 h": 0.5,
        "12 to 24 h": 1,
    }


def test_questions_use_common_random_numbers():
    asks = "importance birnbaum, marginal on eens of unit G.1\n"
    asks += "sensitivity of eens to mttr of units\ncredit elcc of unit N on eens\n"
    script = TOWN + "unit N at 1: capacity 10 MW, for 0.2, mttr 5 h\n"
    exact = outcome_of(script + asks).results
    _, ranked, changed, credit = outcome_of(script + "assess generation by simulation: years 4000\n" + asks).results
    for result, right, table in ((ranked, exact[0], "components"), (changed, exact[1], "groups")):
        (row,), (right_row,) = result.tables[table].rows(), right.tables[table].rows()
        for column in [column for column in row if f"{column}_stderr" in row]:
            assert abs(row[column] - right_row[column]) < 4 * row[f"{column}_stderr"] < 0.2 * right_row[column]
    found = credit.indices["elcc"]
    assert abs(found.value - exact[2].indices["elcc"].value) < 4 * found.stderr < 0.5


def test_it_stops_at_cov_and_bounds_what_it_never_saw():
    figure = last_result(TOWN + "assess generation by simulation: cov 1%").indices["eens"]
    assert 0.005 < figure.stderr / figure.value <= 0.01
    unseen = last_result(TOWN + "unit Big: capacity 500 MW\n" + SIMULATE).indices["lolp"]
    assert (unseen.value, unseen.stderr, unseen.upper) == (0, None, pytest.approx(3 / 600))


@pytest.mark.parametrize(
    ("script", "advice"),
    [
        (TOWN + "unit X: capacity 1 MW, for 0.1\n", "add `mttr`"),
        (RTS + "demand: profile nine_steps\n", "time order"),
        (TOWN + "resource r: states [0: 0.5, 1: 0.5]\nfarm W: resource r\n", "`duration 12 h`"),
    ],
)
def test_a_model_without_chronology_is_told_what_to_add(script, advice):
    (error,) = errors_of(script + SIMULATE)
    assert advice in error.hint
