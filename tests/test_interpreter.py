"""Sweeps, scenarios, `expect` and the JSON."""

import json

import pytest
from support import checked, command, outcome_of, rows_of

from reldsl.output.json import as_json

ONE = "unit G: capacity 10 MW, for 0.1\ndemand: peak 5 MW\n"


def test_a_sweep_is_one_table_with_the_swept_values_as_columns():
    script = "sweep for of unit G from 0.1 to 0.3 step 0.1 {\n"
    script += "sweep peak of demand over [5 MW, 0.02 GW] {\nassess generation as s\n}\n}"
    (result,) = outcome_of(ONE + script).results
    columns = result.tables["sweep"].columns
    assert (columns["for"], columns["peak"]) == ([0.1, 0.1, 0.2, 0.2, 0.3, 0.3], [5, 20] * 3)
    assert columns["edns"] == pytest.approx([0.5, 11, 1, 12, 1.5, 13])
    assert (result.name, result.tables["sweep"].units["peak"], columns["name"][1]) == ("s", "MW", "0.1, 20 MW")


def test_a_sweep_stacks_tables_and_nests_with_scenarios():
    script = "sweep for of units over [0.2, 0.5] {\nimportance raw on lole\n"
    script += 'scenario "two" {\nset units: count 2\nassess generation\n'
    outcome = outcome_of(ONE + script + "expect lolp < 0.1\n}\n}")
    ranked, assessed = outcome.results
    assert ranked.tables["components"].columns["raw_lole"] == pytest.approx([5, 2])
    assert (assessed.scenario, assessed.tables["sweep"].columns["lolp"]) == ("two", pytest.approx([0.04, 0.25]))
    assert [(verdict.passed, verdict.context) for verdict in outcome.verdicts] == [
        (True, "two, for 0.2"),
        (False, "two, for 0.5"),
    ]


def test_scenarios_are_compared_with_the_base():
    blocks = "".join(
        f'scenario "{name}" {{\nset units: for {out}\nassess generation\n}}\n'
        for name, out in (("old", 0.3), ("new", 0.05))
    )
    rows = rows_of(outcome_of(f"{ONE}assess generation\n{blocks}").results[-1], "scenarios")
    assert {name: row["lolp_change"] for name, row in rows.items()} == pytest.approx(
        {"base": 0, "old": 0.2, "new": -0.05}
    )


@pytest.mark.parametrize(
    ("claim", "holds"),
    [
        ("lole = 876 h/yr", True),
        ("LOLH < 876 h/yr", False),
        ("base.lolp >= 10%", True),
        ('"base".eue = 4.4 GWh/yr within 1%', True),
        ("eens = 4400 MWh/yr within 10 MWh/yr", False),
        ("lolp <= 0.099 within 0.002", True),
        ("lolp <= 0.099 within 0.2%", False),
        ("top.G.raw_lolh > 9.9", True),
        ("top.G.rrw_lole > 1", False),
    ],
)
def test_expect(claim, holds):
    outcome = outcome_of(f"{ONE}assess generation as base\nimportance raw, rrw on lole as top\nexpect {claim}")
    assert (outcome.verdicts[0].passed, outcome.exit_status) == (holds, 0 if holds else 1)


def test_days_a_year_for_lole_is_warned_of():
    (warning,) = checked(ONE + "assess generation\nexpect lole <= 0.1 d/yr").diagnostics
    assert "2.4 h/yr" in warning.reason and "lole_days" in warning.hint


def test_a_verdict_within_the_noise_says_so():
    (verdict,) = outcome_of(
        'include "rbts"\nassess composite by enumeration: order 1\nexpect eens < 500 MWh/yr'
    ).verdicts
    assert verdict.passed and "within the bounds" in verdict.note


def test_the_json_of_format_1():
    script = 'include "rbts"\nassess generation as g\n'
    script += "assess composite by enumeration  # quick\nassess composite:\n  samples 900"
    document = json.loads(as_json(outcome_of(script)))
    exact, bounded, sampled = document["results"]
    assert (document["format"], exact["name"], sampled["statement"]) == (1, "g", "assess composite: samples 900")
    fields = [set(result["indices"]["eens"]) - {"value", "unit"} for result in (exact, bounded, sampled)]
    assert fields == [set(), {"lower", "upper"}, {"stderr"}]
    assert all(
        isinstance(row["name"], str)
        for result in document["results"]
        for rows in result["tables"].values()
        for row in rows
    )
    assert "seconds" not in exact and len(document["inputs"]["<built in>/rbts.rel"]) == 64


def test_the_same_script_gives_the_same_bytes_from_anywhere(tmp_path):
    (tmp_path / "s.rel").write_text('include "rbts"\nassess composite: samples 900\nimportance raw on lole')
    here, elsewhere = (
        command("run", "s.rel", "--format", "json", cwd=tmp_path),
        command("run", tmp_path / "s.rel", "--format", "json"),
    )
    assert here.returncode == 0 and here.stdout == elsewhere.stdout
