"""`set`, `scale`, `sweep` and `sensitivity`: what they change, and what they say where they cannot."""

import dataclasses

import numpy as np
import pytest
from cli_support import cli, written
from hypothesis import given, settings
from hypothesis import strategies as st
from support import checked, errors_of, last_result, outcome_of, rows_of, system_of, values_of

from reldsl.checker.planner import plan_text
from reldsl.model.timeline import timeline_of
from reldsl.syntax.formatting import format_text


def numbers_of(script):
    """All that an engine can see of a model, by name."""
    system = system_of(script)
    timeline = timeline_of(system)
    loads = timeline.loads(np.arange(len(timeline.shapes)))
    names = [*(bus.name for bus in system.buses), "no bus"]
    found = {f"load {names[at]} {step}": load for (step, at), load in np.ndenumerate(loads) if load}
    for part in system.components:
        found |= {f"{part.key} {name}": value for name, value in dataclasses.asdict(part.outage).items()}
        for name in ("rating", "reverse_rating", "x", "pmin", "power", "energy", "cost", "iear"):
            found[f"{part.key} {name}"] = getattr(part, name, None)
    for unit in system.units:
        size, column = timeline.supply(unit)
        found |= {f"{unit.key} MW {step}": size * level for step, level in enumerate(timeline.shapes[:, column])}
        found |= {f"{unit.key} state {at}": value for at, value in np.ndenumerate(np.array(unit.levels))}
    return {name: number for name, number in found.items() if number is not None}


def assert_same(script, other):
    assert numbers_of(script) == pytest.approx(numbers_of(other), rel=1e-9), script


PROFILES = """profile mw: values [80 MW, 20 MW]
profile other: values [30 MW, 60 MW]
profile share: values [50%, 100%]
"""
MIXED = f"""{PROFILES}type steam: capacity 40 MW, mttf 900 h, mttr 100 h
type derated: states [20 MW: 0.9, 10 MW: 0.06, 0 MW: 0.04]
type part: for 0.02
bus 1: load 10 MW, iear 2 $/kWh
bus 2: load 30 MW, for 0.01
bus 3: load -5 MW
bus 4: profile other
bus 5: load 7 MW
area A: buses [1, 2], profile mw
unit G at 1: type steam, count 4, cost 9 $/MWh, pmin 30 MW
unit H at 1: capacity 10 MW, for 0.1, count 2
unit D at 2: type derated
unit E at 2: states [8 MW: 0.9, 0 MW: 0.1], mttr 30 h
unit S at 3: profile mw
unit P at 3: capacity 5 MW, profile share
line L from 1 to 2: x 0.1 pu, rating 50 MW, failure_rate 2 /yr, mttr 9 h, active_rate 1 /yr
link K from 2 to 3: rating 20 MW
farm W at 4
branch B in W: capacity 2 MW, series [part, part]
set unit G.2: capacity 35 MW
"""
SCALABLE = {
    "units": "capacity cost for failure_rate mttf mttr repair_rate",
    "components": "capacity rating for failure_rate mttr",
    "lines, links": "rating reverse_rating x active_rate",
    "type derated": "capacity for mttf",
    "buses": "load iear for mttr",
    "bus 1": "load",
    "demand": "peak",
    "unit H": "count",
}
scalables = st.sampled_from([(chosen, name) for chosen, names in SCALABLE.items() for name in names.split()])
models = st.sampled_from([MIXED, MIXED + "demand: peak 90 MW\n", MIXED + "demand: profile other\n"])


@settings(max_examples=80)
@given(models, scalables | st.just(("units", "count")), st.sampled_from(["1", "100%", "+0%", "-0%"]))
def test_scaling_by_one_changes_nothing(model, scalable, one):
    assert_same(f"{model}scale {scalable[0]}: {scalable[1]} {one}", model)


@settings(max_examples=80)
@given(
    models,
    st.lists(
        st.tuples(scalables, st.sampled_from([0.5, 1.5])),
        min_size=1,
        max_size=2,
        unique_by=lambda one: one[0][1].removeprefix("reverse_"),
    ),
)
def test_scaling_up_and_back_changes_nothing(model, edits):
    there = [f"scale {chosen}: {name} {factor}\n" for (chosen, name), factor in edits]
    back = [f"scale {chosen}: {name} (1 / {factor})\n" for (chosen, name), factor in reversed(edits)]
    assert_same(model + "".join(there + back), model)
    if "peak" not in model:
        assert numbers_of(model + there[0]) != pytest.approx(numbers_of(model), rel=1e-9)


@given(st.permutations(["for 2", "mttr 3", "capacity 0.5", "rating 2", "reverse_rating 3", "active_rate 0.5"]))
def test_the_order_of_pairs_means_nothing(pairs):
    found = numbers_of(f"{MIXED}scale components: {', '.join(pairs)}")
    wanted = {"unit G.1 unavailability": 0.2, "unit G.1 repair_rate": 29.2, "unit H.1 unavailability": 0.2}
    wanted |= {"link K rating": 40, "link K reverse_rating": 60, "line L active_rate": 0.5, "unit D MW 0": 10}
    assert {name: found[name] for name in wanted} == pytest.approx(wanted)


class Outright:
    """A plain twin of the edits: it keeps numbers, and writes them as declarations."""

    def __init__(self):
        self.loads, self.series = {"a": 10.0, "b": 30.0}, {}
        self.units = {"G": {"capacity": 40.0, "failure_rate": 4.0, "mttr": 50.0, "count": 2}}

    def script(self):
        lines = [f"bus {name}: load {load} MW" for name, load in self.loads.items()]
        for name, levels in self.series.items():
            lines += [f"profile p{name}: values [{levels[0]} MW, {levels[1]} MW]", f"set bus {name}: profile p{name}"]
        form = "capacity {capacity} MW, failure_rate {failure_rate} /yr, mttr {mttr} h, count {count}"
        lines += [f"unit {name}: {form.format(**unit)}" for name, unit in self.units.items()]
        return PROFILES + "".join(f"{line}\n" for line in lines) + "demand: profile share\n"

    def scale_loads(self, names, factor):
        for name in names:
            self.loads[name] *= factor
            if name in self.series:
                self.series[name] = [level * factor for level in self.series[name]]

    def edit(self, draw, number):
        bus, unit = (draw(st.sampled_from(sorted(names))) for names in (self.loads, self.units))
        text, factor = draw(st.sampled_from([("2", 2), ("50%", 0.5), ("+25%", 1.25), ("-20%", 0.8)]))
        name = draw(st.sampled_from(["capacity", "failure_rate", "mttr"]))
        match draw(st.integers(0, 9)):
            case 0:
                self.scale_loads(self.loads, factor)
                return f"scale demand: peak {text}"
            case 1:
                self.scale_loads([bus], factor)
                return f"scale bus {bus}: load {text}"
            case 2:
                self.loads[bus] = 17.0
                return f"set bus {bus}: load 17 MW"
            case 3:
                self.loads[f"n{number}"] = 5.0
                return f"bus n{number}: load 5 MW"
            case 4:
                profile, self.series[bus] = draw(st.sampled_from([("mw", [80, 20]), ("other", [30, 60])]))
                return f"set bus {bus}: profile {profile}"
            case 5:
                for one in self.units.values():
                    one[name] *= factor
                return f"scale units: {name} {text}"
            case 6:
                self.units[unit][name] = 12.0
                return f"set unit {unit}: {name} 12 { {'capacity': 'MW', 'mttr': 'h'}.get(name, '/yr') }"
            case 7:
                self.units[f"U{number}"] = {"capacity": 9.0, "failure_rate": 1.0, "mttr": 20.0, "count": 1}
                return f"unit U{number}: capacity 9 MW, mttf 1 yr, mttr 20 h, count 1"
            case 8:
                for one in self.units.values():
                    one["count"] *= 2
                    one["failure_rate"] /= factor
                return f"scale units: count 2, mttf {text}"
        self.units[unit]["count"] = 3
        return f"set unit {unit}: count 3"


@settings(max_examples=150)
@given(st.data())
def test_any_run_of_edits_equals_the_model_declared_outright(data):
    twin = Outright()
    script = twin.script()
    for number in range(data.draw(st.integers(2, 8))):
        script += twin.edit(data.draw, number) + "\n"
    assert_same(script, twin.script())


TWO = PROFILES + "bus 1: load 10 MW\nbus 2: load 30 MW\n"


@pytest.mark.parametrize(
    ("edits", "first_step"),
    [
        ("scale demand: peak 2\ndemand: profile mw", [20, 60]),
        ("scale demand: peak 2\ndemand: profile share", [10, 30]),
        ("scale bus 2: load (1 / 3)\ndemand: profile mw", [40, 40]),
        ("scale demand: peak 2\nset bus 1: load 20 MW\ndemand: profile mw", [20, 60]),
        ("demand: profile mw\nscale demand: peak 2\nbus 3: load 40 MW", [20, 60, 80]),
        ("demand: profile mw\nscale demand: peak 2\nset demand: profile other", [7.5, 22.5]),
        ("demand: profile mw\nscale demand: peak 2\nset profile mw: values [8 MW]", [2, 6]),
        ("demand: profile mw\nscale bus 1: load 2\nset bus 1: load 10 MW", [20, 60]),
        ("demand: profile mw\nscale bus 1: load 2\nscale bus 1: load 0", [0, 60]),
        ("demand: profile mw\nscale demand: peak 0\nbus 3: profile other", [0, 0, 30]),
        ("scale demand: peak 2\narea A: buses [2], profile mw", [20, 80]),
        ("scale demand: peak 2\ndemand: peak 20 MW", [5, 15]),
        ("remove buses\ndemand: profile mw\nscale demand: peak 2\nbus 3: profile other", [30, 160]),
    ],
)
def test_a_scale_reaches_only_the_loads_above_it(edits, first_step):
    assert timeline_of(system_of(TWO + edits)).loads([0])[0] == pytest.approx(first_step)


def test_a_scale_does_not_reach_a_later_profile_of_a_unit():
    script = PROFILES + "unit S: profile mw\nscale unit S: capacity 2\n"
    assert [numbers_of(script + more)["unit S MW 0"] for more in ("", "set unit S: profile other")] == [160, 30]


def test_a_scale_of_the_whole_load_keeps_the_model_that_checkpoints_are_filed_under():
    system = system_of(TWO + "scale demand: peak 110%\ndemand: profile share")
    assert (system.demand.series_factor, [bus.load for bus in system.buses]) == (1.1, [10, 30])


def test_no_load_above_is_a_mistake():
    assert "above" in errors_of("scale demand: peak 2\nbus 1: load 1 MW")[0].hint


@pytest.mark.parametrize(
    ("data", "edit", "chances"),
    [
        # Odds of 1 to 4, doubled or halved.
        ("capacity 9 MW, for 0.2", "failure_rate 2", [2 / 3, 1 / 3]),
        ("capacity 9 MW, for 0.2", "mttr 2", [2 / 3, 1 / 3]),
        ("capacity 9 MW, for 0.2", "mttf 2", [8 / 9, 1 / 9]),
        ("capacity 9 MW, for 0.2", "repair_rate 2, failure_rate 2", [0.8, 0.2]),
        ("states [9 MW: 0.8, 5 MW: 0.15, 0 MW: 0.05]", "for 2", [0.6, 0.3, 0.1]),
        ("states [9 MW: 0.8, 5 MW: 0.15, 0 MW: 0.05]", "failure_rate 2", [2 / 3, 1 / 4, 1 / 12]),
        ("states [9 MW: 0.8, 5 MW: 0.15, 0 MW: 0.05], mttr 9 h", "mttr 2, capacity 2", [2 / 3, 1 / 4, 1 / 12]),
    ],
)
@pytest.mark.parametrize("form", ["unit G: {}", "type t: {}\nunit G: type t"])
def test_rates_that_are_not_given_are_scaled_through_the_odds(form, data, edit, chances):
    plan = checked(f"{form.format(data)}\nscale units: {edit}")
    assert [chance for _, chance, _ in plan.system.units[0].levels] == pytest.approx(chances)
    assert not plan.diagnostics and plan.system.units[0].has_rates == ("mttr" in data)


@pytest.mark.parametrize("edit", ["set unit E: mttf 9 h, for 0", "scale unit H: failure_rate 2, mttf 2"])
def test_pairs_that_contradict_each_other_are_a_mistake(edit):
    (error,) = errors_of(MIXED + edit)
    assert "contradict" in error.reason


def test_states_from_a_type_can_be_made_perfect():
    assert not system_of("type t: states [9 MW: 0.8, 0 MW: 0.2]\nunit G: type t\nset units: for 0").units[0].can_fail


def test_sensitivity_reaches_a_unit_with_for_alone():
    script = "unit G: capacity 9 MW, for 0.2\ndemand: peak 9 MW\nsensitivity of lolp to mttr of units: change +100%"
    assert rows_of(last_result(script), "groups")["units"]["lolp"] == pytest.approx((1 / 3 - 0.2) / 0.2)


def test_scaling_a_default_by_one_does_not_fix_it():
    script = MIXED + "scale links: reverse_rating 1\nset links: rating 7 MW"
    assert numbers_of(script)["link K reverse_rating"] == 7


def test_each_group_has_its_own_count_scaled():
    script = "unit G: capacity 1 MW, count 2\nunit H: capacity 1 MW, count 1\nscale units: count 2"
    assert [unit.name for unit in system_of(script).units] == ["G.1", "G.2", "G.3", "G.4", "H.1", "H.2"]


PART = f"""{TWO}type t: mttf 9 h, mttr 1 h, count 2
unit G at 1: capacity 30 MW, failure_rate 2 /yr, mttr 50 h, count 3
unit Firm at 1: capacity 5 MW
unit Odd at 2: capacity 5 MW, for 0.1
line Free from 1 to 2: x 0.1 pu
line Bound from 1 to 2: x 0.1 pu, rating 9 MW
"""


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        ("scale units: failure_rate 2", "left out unit Firm:"),
        ("scale lines: rating 2", "left out line Free:"),
        ("scale components: capacity 2", "left out line Free, line Bound:"),
        ("scale units: count 2", "left out unit Firm, unit Odd:"),
        ("scale unit G: count 1.1", "rounded the count of unit G"),
        ("set unit G.2: capacity 1 MW\nscale unit G: count 2", "copies of unit G differed"),
        ("set unit Odd: pmin 4 MW\nset unit Odd: capacity 3 MW", "lowers the pmin of unit Odd"),
        ("set unit G.2: count 2", "all the copies of unit G"),
        ("set components: rating 5 MW", "left out unit G, unit Firm, unit Odd:"),
        ("set [G, Odd]: mttr 5 h", "probabilities of unit Odd unchanged"),
        ("set unit Odd: for 0.2\nset unit Odd: type t, count 1", "left out unit Odd:"),
        ("demand: peak 9 MW\nscale bus 1: load 2", "their total stays"),
        ("demand: peak 9 MW\nbus 3: load 1 MW\nremove bus 3", "their total stays"),
        ("scale demand: peak 2\ndemand: profile mw", "does not reach profile mw"),
        ("scale buses: load +0.5", "is a factor of 1.5"),
        ("sweep rating of components over [5 MW] { assess generation }", "left out unit G,"),
        ("sweep mttr of unit Odd over [5 h, 9 h] { assess generation }", "probabilities of unit Odd unchanged"),
        ("sensitivity of lole to for of units", "left out unit Firm:"),
        ("demand: peak 9 MW\nsensitivity of lole to load of buses", "their total stays"),
    ],
)
def test_an_edit_that_reaches_only_part_of_its_selection_says_so(edit, words):
    asks = "sweep" in edit or "sensitivity" in edit
    outcome = outcome_of(
        f"{PART}assess generation\nscenario s {{\n{edit}\n{'' if asks else 'assess generation'}\n}}\nassess generation"
    )
    (warning,) = outcome.plan.diagnostics
    assert words in warning.reason
    assert [sum(words in note for note in result.notes) for result in outcome.results] == [0, 1, 0]


@pytest.mark.parametrize("edit", ["scale buses: load 2", "scale unit Odd: mttr 2", "set unit Odd: mttr 5 h"])
def test_an_edit_with_its_plain_effect_says_nothing(edit):
    assert checked(f"{PART}bus 3\n{edit}").diagnostics == []


GROWN = "let up = +10%\nlet cut = 10%\nlet again = up\ndemand: peak 100 MW\nscale demand: peak {}\n"


@pytest.mark.parametrize(
    ("factor", "peak"),
    [
        *((text, 110) for text in ("+10%", "110%", "up", "again", "(up)", "(+cut)", "(1 + up)", "(up + 100%)")),
        *((text, 90) for text in ("-10%", "-0.1", "(-cut)", "(-up)", "(1 - up)", "(-1 * cut)", "\u221210 %")),
        *((text, 120) for text in ("(2 * up)", "(up + up)", "(1 + up + up)", "(-120 MW / -100 MW)")),
        *((text, 10) for text in ("10%", "cut", "(cut)")),
        ("-100%", 0),
    ],
)
def test_a_sign_makes_a_change(factor, peak):
    script = GROWN.format(factor)
    assert [system_of(text).demand.peak for text in (script, format_text(script))] == pytest.approx([peak, peak])


@pytest.mark.parametrize(
    ("factor", "words"),
    [
        ("(up + 5%)", "mixes"),
        ("(up * up)", "mixes"),
        ("-150%", "fall by 150%"),
        ("+5 MW", "a power"),
        ("-cut", "(-cut)"),
    ],
)
def test_a_factor_that_is_unclear_or_impossible_is_refused(factor, words):
    (error,) = errors_of(GROWN.format(factor))
    assert words in f"{error.reason} {error.hint}"


def test_a_sign_survives_an_override_and_convert(tmp_path):
    assert plan_text(GROWN.format("cut"), overrides={"cut": "+5%"}).system.demand.peak == pytest.approx(105)
    converted = cli("convert", written(tmp_path / "grown.rel", GROWN.format("up"))).out
    assert system_of(converted).demand.peak == pytest.approx(110)


def test_a_sign_outside_scale_is_warned_of():
    (warning,) = checked("unit G: capacity 1 MW, for 0.5\nset units: for +10%").diagnostics
    assert "does not raise it" in warning.reason


HOUR = "unit G: capacity 80 MW\nprofile p: values [100 MW]\ndemand: profile p\n"
HOUR += "let e = 0.01 GWh/period\nassess generation\n"


@pytest.mark.parametrize(
    ("true", "false"),
    [
        ("eens = (2 * e)", "eens = e"),
        ("eens = (e + 10000 kWh/period)", "eens = (e + 10 kWh/period)"),
        ("eens = 20 MWh", "eens = 20 GWh"),
        ("eens = 25 MWh/period within e", "eens = 35 MWh/period within e"),
        ("lole = 60 min/period", "lole = 1 min/period"),
        ("lole = (e / 10 MW)", "lole = (e / 5 MW)"),
        ("bpeci = (2 * 0.1 MWh/MW-period)", "bpeci = 0.1"),
    ],
)
def test_units_per_period_are_units(true, false):
    verdicts = outcome_of(f"{HOUR}expect {true}\nexpect {false}").verdicts
    assert [verdict.passed for verdict in verdicts] == [True, False]


@pytest.mark.parametrize(
    ("script", "words"),
    [
        (HOUR + "let y = 20 MWh/yr\nexpect eens = y", "the period is not a year"),
        (HOUR + "expect eens = (e + 1 MWh/yr)", "cannot add"),
        (HOUR + "expect lole = e", "an energy a period"),
        ("unit G: capacity 1 MW\ndemand: peak 2 MW\nassess generation\nexpect lole < 3 h/period", "a time a period"),
    ],
)
def test_a_period_is_not_a_year(script, words):
    (error,) = errors_of(script)
    assert words in error.reason


def test_find_takes_a_target_per_period():
    assert values_of(HOUR + "find firm where eens = (e / 2)")["firm"] == pytest.approx(15, abs=0.01)
