"""Results as values, and `print`."""

import csv
import io
import json
import math

import pytest
from cli_support import TWO_UNITS, cli, written
from support import checked, errors_of, outcome_of

import reldsl
from reldsl.interpreter import Interpreter

# lolp 0.28, edns 1.6 MW. It carries 10 MW with a lolp of 0.02.
BASE = TWO_UNITS + "assess generation as base\nfind peak where lolp = 0.05 as target\n"
SAMPLED = """\
unit G: capacity 10 MW, for 0.1, mttr 50 h
demand: peak 5 MW
assess generation by simulation as one: years 20
assess generation by simulation as other: years 20, seed 2
set unit G: for 0.2
assess generation by simulation as worse: years 20
"""


def printed(script):
    return [figure for line in reldsl.run_text(script).printed for figure in line.values]


@pytest.mark.parametrize(
    ("change", "edns"),
    [
        ("demand: peak target.peak", 0.2),
        ("let found = target.peak\ndemand: peak (found / 2)", 0.1),
        ("scale demand: peak (target.peak / peak)", 0.2),
        ("unit C: capacity (peak - target.peak)", 0.2),
        ("set unit A: for base.lolp", 5 * (0.28 * 0.8 + 0.72 * 0.2) + 15 * 0.28 * 0.2),
        ("profile flat: values [target.peak]\ndemand: profile flat, peak 10 MW", 0.2),
        ("set units where capacity < (target.peak + 1 MW) and for > 0.15: for 0", 0.5),
        ("unit C: capacity 1 MW, count (base.lolp / 0.056)", 0.2),
    ],
)
def test_a_figure_stands_where_a_value_may(change, edns):
    assert reldsl.run_text(f"{BASE}{change}\nassess generation")[-1]["edns"] == pytest.approx(edns, rel=1e-4)


def test_each_run_of_a_sweep_uses_its_own_result():
    body = "find peak where lolp = 0.05 as own\ndemand: peak own.peak\nassess generation as calibrated\n"
    study = reldsl.run_text(f"{TWO_UNITS}sweep capacity of units over [10 MW, 30 MW] {{\n{body}}}")
    assert [row["edns"] for row in study["calibrated"].tables["sweep"]] == pytest.approx([0.2, 0.6], rel=1e-4)


def test_a_sweep_and_a_target_take_figures():
    script = BASE + "sweep peak of demand from (target.peak / 2) to peak step 9 MW {\nassess generation\n}\n"
    study = reldsl.run_text(script + "find firm where edns = (base.edns / 8)")
    assert [row["edns"] for row in study[2].tables["sweep"]] == pytest.approx([0.1, 0.26 * 4 + 0.02 * 14], rel=1e-4)
    assert study[3]["firm"] == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("demand: peak base.lole", "peak is a power, but this is a time a year"),
        ("demand: peak target.pek", "unknown index `pek`"),
        ("demand: peak targt.peak", "no result named targt"),
        ("demand: peak later.peak\nfind peak where lolp = 0.1 as later", "neither that nor a named value"),
        ("print (base.lole + target.peak)", "cannot add"),
        ("print base.lolf", "has no lolf, because no repair time"),
        ("scale units: capacity target.peak", "the factor is a plain number"),
        ("expect base.lole < target.peak", "lole is a time a year"),
        ("demand: peak target.peak\nassess generation by simulation", "no repair time"),
        ("demand: peak target.peak\nassess generation as c\nexpect c.eens < 3 h", "eens is an energy a year"),
        ("sweep for of units over [0.1] {\nassess generation as s\n}\nprint (2 * s.eens)", "comes from a sweep"),
    ],
)
def test_mistakes_are_found_before_anything_runs(line, reason):
    (error,) = errors_of(BASE + line)
    assert reason in error.reason


@pytest.mark.parametrize(
    ("lines", "reason"),
    [
        ("set units: for (base.lolp * 10)", "for must be between 0 and 1"),
        ("demand: peak (1 MW / (base.lolp - base.lolp))", "divides by zero"),
        ("find peak where lolp = 0.001 as none\ndemand: peak none.peak", "none.peak is undefined"),
    ],
)
def test_a_late_mistake_is_located_and_keeps_the_earlier_results(lines, reason):
    script = f"{BASE}{lines}\nassess generation as last"
    outcome = Interpreter().run(checked(script))
    assert reason in outcome.failure.reason and outcome.failure.span.line == script.count("\n")
    assert [result.name for result in outcome.results][:2] == ["base", "target"] and outcome.exit_status == 2
    assert "last" not in [result.name for result in outcome.results]


def test_a_repair_time_that_is_still_to_come_hides_no_index():
    script = (
        SAMPLED + "unit H: capacity 1 MW, for 0.1, mttr one.lold\nassess generation as last\nexpect last.lolf > 0 /yr"
    )
    assert outcome_of(script).exit_status == 0


def test_a_name_that_looks_like_a_figure_stays_a_name():
    script = "bus 1: load 5 MW\nunit G at 1: capacity 9 MW, count 2\nassess generation as G\nlet one = G.1\n"
    assert reldsl.run_text(script + "dispatch: outages [one, G.2]")[-1]["curtailed"] == 5


def test_errors_pass_through_arithmetic():
    items = "one.eens, other.eens, worse.eens, (2 * one.eens), (one.eens - one.eens), (one.eens + other.eens)"
    one, other, worse, twice, nothing, both, ratio, alike = printed(
        f"{SAMPLED}let ratio = (one.eens / other.eens)\nprint {items}, ratio, (one.eens + worse.eens)"
    )
    assert one.stderr > 0 and (twice.stderr, twice.unit) == (pytest.approx(2 * one.stderr), "MWh/yr")
    assert (nothing, nothing.stderr) == (0, None)
    assert both.stderr == pytest.approx(math.hypot(one.stderr, other.stderr))
    assert ratio.stderr == pytest.approx(ratio * math.hypot(one.stderr / one, other.stderr / other))
    # Runs with one seed go together, so their errors may add up in full.
    assert alike.stderr == pytest.approx(one.stderr + worse.stderr)


def test_bounds_pass_through_arithmetic():
    found, rest = printed('include "rbts"\nassess composite by enumeration as e: order 1\nprint e.lolp, (1 - e.lolp)')
    assert found.upper > found and (rest.lower, rest.upper) == pytest.approx((1 - found.upper, 1 - found))


def test_expect_weighs_the_errors_of_both_sides():
    lines = "let gap = (one.eens - other.eens)\nexpect gap = 0 MWh/yr within 1 MWh/yr\n"
    lines += "expect one.eens < other.eens\nexpect (worse.eens / one.eens) > 1.2"
    gap, close, clear = outcome_of(SAMPLED + lines).verdicts
    assert gap.found.stderr > 0 and "two standard errors" in close.note
    assert clear.passed and clear.note is None


def test_a_model_made_from_a_sampled_figure_says_so():
    notes = reldsl.run_text(SAMPLED + "demand: peak one.edns\nassess generation")[-1].notes
    assert any(note.startswith("Line 7 takes a figure as exact") for note in notes)


def test_a_figure_comes_before_a_value_of_its_name():
    assert outcome_of(BASE + "expect peak < 11 MW\nexpect (peak) = 15 MW").exit_status == 0


def test_units_of_what_is_printed():
    script = BASE + 'assess generation as "my base"\n'
    script += 'print ("my base".eens * 2 $/kWh), (7008 k$ / base.eens), (base.eens / base.lole), lolp'
    found = [(pytest.approx(figure), figure.unit) for figure in printed(script)]
    assert found == [(28_032_000, "$/yr"), (0.5, "k$ per MWh/yr"), (1.6 / 0.28, "MW"), (0.28, "")]


def test_print_reaches_every_format(tmp_path):
    path = written(tmp_path / "s.rel", BASE + 'scenario x {\nprint "Risk", base.edns, "or so"\n}')
    assert "Risk 1.6 MW or so   [x]" in cli("run", path, "--report", tmp_path / "r.html").out
    assert "Risk 1.6 MW or so" in (tmp_path / "r.html").read_text(encoding="utf-8")
    (line,) = json.loads(cli("run", path, "--format", "json").out)["printed"]
    assert (line["text"], line["values"][0]["unit"], line["context"]) == ("Risk 1.6 MW or so", "MW", "x")
    rows = [row for row in csv.DictReader(io.StringIO(cli("run", path, "--format", "csv").out))]
    assert [(row["column"], row["unit"]) for row in rows if row["table"] == "printed"] == [
        ("Risk", "MW"),
        ("or so", ""),
    ]


def test_at_the_prompt(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    block = (
        "scenario s {\nfind peak where lolp = 0.5 as most\ndemand: peak most.peak\nassess generation as at_most\n}\n"
    )
    typed = f"{BASE}demand: peak target.peak\nset units: for (base.lolp * 9)\n{block}"
    typed += 'assess generation\nexpect edns = 0.2 MW within 0.1%\nprint "Most", most.peak\nshow base\nsave s.rel'
    _, out, err = cli("repl", stdin=typed)
    assert err.count("error") == 1 and "must be between" in err and "warning" not in err
    assert "pass  expect" in out and "Most 20" in out and out.count("\nassess generation as base\n") == 1
    assert cli("run", "s.rel").status == 0
