"""`where`, wildcards, `top` and `for each`."""

import pytest
from cli_support import TWO_UNITS
from support import checked, errors_of, outcome_of, rows_of, system_of

import reldsl
from reldsl.interpreter import Interpreter
from reldsl.syntax.formatting import format_text

MODEL = """\
bus 1
bus 2: load 30 MW
area East: buses [2]
type hydro: capacity 20 MW, mttf 990 h, mttr 10 h
unit H at 1: type hydro, count 2
unit G1 at 1: capacity 40 MW, for 0.1
unit G10 at 2: states [10 MW: 0.8, 0 MW: 0.2]
unit "G*" at 2: capacity 0.005 GW
line L1 from 1 to 2: x 0.1 pu, rating 50 MW
line L2 from 1 to 2: x 0.2 pu
"""
RANKED = TWO_UNITS + "unit C: capacity 1 MW, for 0.5\nimportance criticality on eens as ranked\n"


@pytest.mark.parametrize(
    ("selector", "names"),
    [
        ("units where capacity >= 20 MW", "G1 H.1 H.2"),
        ("units where capacity > 5000 kW and capacity < 40 MW", "G10 H.1 H.2"),
        ("units where for = 1%", "H.1 H.2"),
        ("units where for > 0.05", "G1 G10"),
        ("units where for = 0", "G*"),
        ("units where type = hydro, lines where x > 0.15", "H.1 H.2 L2"),
        ("units in area East where capacity = 10 MW", "G10"),
        ("components where at = 2", "G* G10"),
        ("lines where rating > 60 MW", "L2"),
        ('unit "G1*"', "G1 G10"),
        ('unit "G*"', "G*"),
        ('["*1"]', "G1 H.1 L1"),
        ('type "hy*"', "H.1 H.2"),
    ],
)
def test_what_is_selected(selector, names):
    gone = system_of(MODEL).by_key.keys() - system_of(f"{MODEL}remove {selector}").by_key.keys()
    assert sorted(key.partition(" ")[2] for key in gone) == names.split()


def test_where_ends_at_the_next_word_of_its_statement():
    sweep = "sweep for of units where for > 0.15 from 0.3 to 0.4 step 0.1 {\nassess generation\n}\n"
    swept, credit = reldsl.run_text(TWO_UNITS + sweep + "credit efc of units where for = 0.1 on lolp as c")
    assert [row["lolp"] for row in swept.tables["sweep"]] == pytest.approx([0.37, 0.46]) and credit["nameplate"] == 10


def test_where_says_what_has_no_value():
    (warning,) = checked(MODEL + "remove units where mttr < 20 h").diagnostics
    assert "unit G1, unit G10, unit G*" in warning.reason


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ("set units where capacity > 1 GW: for 0", "selects nothing"),
        ("remove units where capacity > 3 h", "capacity is a power"),
        ("remove units where rating > 3 MW", "unknown property"),
        ("remove units where type > hydro", "only `=`"),
        ('remove unit "X*"', "no unit has a name like"),
        ("remove u", "expected a selector"),
        ("for each u in units {\nremove v\n}", "expected a selector"),
        ("for each u in lines {\nprint u.rating\n}", "line L2 has no rating"),
        ("for each u in units {\nfor each u in lines {\nassess generation\n}\n}", "duplicate name"),
        ("for each u in unitz {\nremove u\nassess generation as a\n}\nprint a.G1.eens", "expected a selector"),
        ("for each u in units {\nassess generation as a\n}\nprint a.G7.eens", "has no row G7"),
        ("assess generation as a\nremove top 1 of a", "not a ranking"),
        ("importance raw on lole as a\nset top 1 of a: rating 3 MW", "unknown property"),
        ("importance raw on lole as a\nfor each u in top 1 of a {\nset u: capacity 3\n}", "needs a unit"),
    ],
)
def test_mistakes(lines, reason):
    (error,) = errors_of(MODEL + lines)
    assert reason in error.reason


def test_passes_come_back_as_one_sorted_table_with_changes_from_the_base():
    script = TWO_UNITS + "for each u in units {\nset u: for 0\nassess generation as perfect\n}\n"
    outcome = outcome_of(script + "expect perfect.B.lolp_change = -0.18\nexpect perfect.base.lolp = 0.28")
    (result,) = outcome.results
    rows = rows_of(result, "each")
    assert list(rows) == ["B", "A"] and outcome.exit_status == 0
    assert [(row["edns"], row["edns_change"]) for row in rows.values()] == [
        pytest.approx((0.5, -1.1)),
        pytest.approx((1.0, -0.6)),
    ]
    assert outcome.plan.system.by_key["unit A"].outage.unavailability == 0.1


def test_an_earlier_assessment_serves_as_the_base():
    plan = checked(TWO_UNITS + "assess generation\nfor each u in units {\nremove u\nassess generation\n}")
    assert len(plan.steps) == 3


def test_the_name_is_a_name_and_gives_properties():
    body = "unit Twin at bus: capacity (bus.load / 2)\ndispatch as d: outages [L1, L2]\nprint bus, d.bus.curtailed\n"
    script = f"{MODEL}for each bus in buses where load > 0 MW {{\n{body}}}\n"
    script += "for each line in lines {\nremove line\ndispatch: outages [G10]\n}\n"
    study = reldsl.run_text(script + "for each u in unit G10 {\ndispatch as out: outages [u, L1, L2]\n}")
    assert [line.text for line in study.printed] == ["2 0 MW"]
    assert study["out"].tables["each"]["G10", "curtailed"] == 25
    assert format_text(format_text(script)) == format_text(script)


def test_loops_nest_with_each_other_and_with_sweeps():
    inner = "for each v in units {\nset u, v: for 0\nassess generation as both\n}\n"
    rows = rows_of(outcome_of(f"{TWO_UNITS}for each u in units {{\n{inner}}}").results[0], "each")
    expected = {"A, B": -0.28, "B, A": -0.28, "B, B": -0.18, "A, A": -0.08}
    assert {name: row["lolp_change"] for name, row in rows.items()} == pytest.approx(expected)
    loop = "for each u in unit A {\nremove u\nassess generation\n}\n"
    rows = rows_of(outcome_of(f"{TWO_UNITS}sweep peak of demand over [5 MW, 15 MW] {{\n{loop}}}").results[0], "each")
    assert {name: row["lolp_change"] for name, row in rows.items()} == pytest.approx(
        {"5 MW, A": 0.18, "15 MW, A": 0.72}
    )


def test_the_first_rows_of_a_ranking():
    script = RANKED + "for each u in top 2 of ranked {\nset u: for 0\nassess generation as perfect\n}\n"
    study = reldsl.run_text(script + "remove top 1 of perfect\nassess generation as last\nprint perfect.A.lolp")
    assert [row["name"] for row in study["perfect"].tables["each"]] == ["B", "A"]
    assert study["last"]["edns"] == pytest.approx(15 - 9 - 0.5) and study.printed[0].values[0] == pytest.approx(0.2)


def test_what_a_ranking_may_hold_is_no_mistake_until_it_does():
    script = 'include "rbts"\nassess security as n1\nfor each c in top {} of n1 {{\nscale c: rating 2\ndispatch\n}}'
    assert [row["name"] for row in reldsl.run_text(script.format(1))[1].tables["each"]] == ["L9"]
    outcome = Interpreter().run(checked(script.format(20)))
    assert "unknown property `rating`" in outcome.failure.reason and outcome.results[1].partial
