import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lark import Lark
from support import ROOT, errors_of

from reldsl.checker.planner import plan_file, plan_text
from reldsl.interpreter import Interpreter
from reldsl.output.json import as_json
from reldsl.output.text import as_text
from reldsl.syntax.parser import grammar_text

GOOD = """bus 1
bus 2: load 85 MW
line L1 from 1 to 2: x 0.18 pu
unit G at 1: capacity 40 MW, for 0.03, count 3
unit H at 2: capacity 40 MW
area SA: buses [2]
"""

# A mistaken statement, the text that is underlined, and words of the message.
MISTAKES = [
    ("unit X at 1: capcity 40 MW", "capcity", "did you mean capacity?"),
    ("unit X at 1: pmax 40 MW", "pmax", "did you mean capacity?"),
    ("unit X at 1: capacity 40 MW, iear 2 $/kWh", "iear", "iear belongs to buses"),
    ("unit X at 1: capacity 40, for 0.1", "40", "write: unit X at 1: capacity 40 MW, for 0.1"),
    ("unit X at 1: capacity 40 MWh", "40 MWh", "capacity is a power, but this is an energy"),
    ("unit X at 1: capacity 40 Mw, mttf 5 hours, mttr 1 h", "5 hours", "did you mean h?"),
    ("unit X at 1: capacity 40 mW", "40 mW", "unknown unit"),
    ("unit X at 1: capacity -4 MW", "-4 MW", "at least 0"),
    ("unit X at 1: capacity 1e999 MW", "1e999 MW", "too large"),
    ("unit X at 1: capacity 4 MW, capacity 5 MW", "capacity", "given twice"),
    ("unit X at 1: capacity 4 MW, for 3", "3", "did you mean 3%?"),
    ("unit X at 1: capacity 4 MW for 0.1", "for", "put a `,` before for"),
    ("unit X at 1 capacity 4 MW", "capacity", "put a `:` before capacity"),
    ("bus Feeder 12: load 2 MW", "12", 'in double quotes: "Feeder 12"'),
    ("line X from Old Mill Road to 2", "Mill", 'in double quotes: "Old Mill Road"'),
    ("unit X at 1: type heavy duty, for 0.1", "duty", 'in double quotes: "heavy duty"'),
    ("area X: buses [1, Main St]", "St", 'between names; a name with spaces goes in double quotes: "Main St"'),
    ("line X from north south", "south", "for example: line"),
    ("unit X at 1: capacity big 5", "5", "for example: unit"),
    ("unit X at 1: capacity = 4 MW", "=", "no `=`"),
    ("unit X at 1: capacity 4 MW,", ",", "nothing follows"),
    ("unit X at 1: capacity", "capacity", "has no value"),
    ("unit X at 1: capacity 1,5 MW", "5", "decimal point"),
    ("unit X at 1: for 0.1", "X", "needs `capacity`"),
    ("unit X at 9: capacity 4 MW", "9", "no bus named 9"),
    ("unit X at 1: capacity 4 MW, type big", "big", "no type named big"),
    ("unit X at 1: capacity 4 MW, count 1e9", "1e9", "between 1 and 100,000"),
    ("unit X at 1: capacity 4 MW, count 2.5", "2.5", "whole number"),
    ("unit X at 1: states [4 MW: 0.5, 0 MW: 0.4]", "[4 MW: 0.5, 0 MW: 0.4]", "sum to 0.9"),
    ("unit X at 1: states [4 MW: 1], for 0.1", "for 0.1", "contradict"),
    ("unit X at 1: capacity 4 MW, for 0.5, mttf 950 h, mttr 50 h", "for 0.5", "the rates mean for 0.05"),
    ("unit X at 1: capacity 4 MW, mttf 950 h, failure_rate 1 /yr, mttr 5 h", "mttf 950 h", "contradict"),
    ("unit X at 1: capacity 4 MW, failure_rate 1 /yr", "failure_rate 1 /yr", "no repair time"),
    ("unit X at 1: capacity (4 MW + 2 h)", "4 MW + 2 h", "cannot add a power and a time"),
    ("unit X at 1: capacity (4 MW / 0)", "4 MW / 0", "divides by zero"),
    ("unit X at 1: capacity (4 MW * 2", "(", "never closed"),
    ("unit X at 1: capacity 4 MW * 2", "*", "parentheses"),
    ("unit X from 1 to 2: capacity 4 MW", "1", "cannot be placed with `from`"),
    ("unit G at 1: capacity 4 MW", "G", "duplicate name: unit G is already declared on line 4"),
    ("unit G.2 at 1: capacity 4 MW", "G.2", "duplicate name"),
    ("unit L1 at 1: capacity 4 MW", "L1", "line L1 is already declared"),
    ("untit X at 1: capacity 4 MW", "untit", "did you mean unit?"),
    ('bus "North', '"North', "never closed"),
    ("line L2 from 1 to 2: x 0 pu", "0 pu", "other than zero"),
    ("line L2 from 1 to 1: x 1 pu", "1", "both ends"),
    ("line L2 form 1 to 2", "form", "did you mean from?"),
    ("let a = (a * 2)", "(a * 2)", "in terms of itself"),
    ("profile p: values [80, 90]\ndemand: profile p", "values [80, 90]", "no unit"),
    ("profile p: values [0.5, 9 MW]", "0.5", "needs a unit"),
    ('profile p: file "absent.csv"', 'file "absent.csv"', "there is no file"),
    ('include "rts97"', '"rts97"', "did you mean rts79?"),
    ('import units from "absent.csv"', '"absent.csv"', "there is no file"),
    ("type t: type t", "type t", "from itself"),
    ("central C in C", "C", "inside itself"),
    ("branch B in G.1: capacity 1 MW", "G.1", "goes in a farm"),
    ("set unit Hh: for 0", "Hh", "did you mean H?"),
    ("set unit L1: for 0", "L1", "L1 is a line, not a unit"),
    ("set unitz: for 0", "unitz", "did you mean unit"),
    ("set links: for 0", "links", "selects nothing"),
    ("scale lines: rating 80%", "rating 80%", "has a value for rating"),
    ("}", "}", "closes nothing"),
    ("assess generaton", "generaton", "did you mean generation?"),
    ("assess generation by sampling", "sampling", "choose from convolution, simulation"),
    ("assess composite: oder 2", "oder", "unknown option"),
    ("importance birnbaum on lol", "lol", "unknown index"),
    ("importance birnbaun on lole", "birnbaun", "did you mean birnbaum?"),
    ("importance raw on lolf", "lolf", "no repair time"),
    ("importance raw on lole of lines", "lines", "does not model line L1"),
    ("importance raw on lole for bus 2", "2", "ignores the network"),
    ("importance raw on lole using nothing", "nothing", "no result named"),
    ("credit elcc of unit H on lold", "lold", "cannot give lold"),
    ("rank generators by gsf from area SB", "SB", "no area named SB"),
    (
        "area All: buses [1, 2]\nrank generators by gsf from area All",
        "rank generators by gsf from area All",
        "no boundary",
    ),
    (
        "remove unit G\nrank generators by gsf from area SA",
        "rank generators by gsf from area SA",
        "no generator outside",
    ),
    ("expect lole < 1 h/yr", "lole", "no result above"),
    ("assess generation\nexpect lole < 1", "1", "write: expect lole < 1 h/yr"),
    ("assess generation\nexpect lolf < 1 /yr", "lolf", "no repair time"),
    ("assess generation as a\nexpect b.lole < 1 h/yr", "b.lole", "no result named b"),
    ("assess generation as a\nassess generation as a", "a", "duplicate name"),
    ("sweep load of bus 2 from 1 MW to 9 MW step 1 kW {\nassess generation\n}", "1 kW", "the limit is 1,000"),
    ("sweep load of bus 2 over [1 MW] {\nassess generation as a\n}\nexpect a.lolp < 1", "a.lolp", "from a sweep"),
    ("let a = " + "(" * 40 + "1" + ")" * 40, "let a = " + "(" * 40 + "1" + ")" * 40, "nest more than 32"),
]


@pytest.mark.parametrize(("statement", "underlined", "words"), MISTAKES, ids=[case[0][:50] for case in MISTAKES])
def test_one_mistake_gives_one_located_message(statement, underlined, words):
    (error,) = errors_of(f"{GOOD}{statement}\nassess generation\nimportance raw on lole\nexpect lole < 9000 h/yr\n")
    assert error.span.text == underlined
    assert words in f"{error.reason} {error.hint}"


def test_a_message_shows_file_line_column_and_the_source():
    (error,) = errors_of("bus 1\n\tunit 発電 at 1: capcity 4 MW  # new\n")
    assert str(error) == (
        "test.rel:2:16: error: unknown property `capcity` for unit 発電\n"
        "  2 |  unit 発電 at 1: capcity 4 MW  # new\n"
        "    |                  ^^^^^^^\n"
        "  hint: did you mean capacity?"
    )


def test_all_mistakes_come_in_one_pass():
    script = GOOD.replace("85 MW", "85").replace("0.18", "0").replace("for", "fro") + "area B: buses [1, 2]\n"
    errors = errors_of(script + "rank generators by gsf from area B\nimportance raww on lol\n")
    assert [error.span.line for error in errors] == [2, 3, 4, 8, 9, 9]


@pytest.mark.parametrize("broken", ["bus 1 load 5 MW", "bsu 1", "bus 1: load [5 MW", "bus 1: load 5 MW,"])
def test_what_refers_to_an_unreadable_declaration_is_no_further_mistake(broken):
    assert len(errors_of(GOOD.replace("bus 1\n", broken + "\n") + "assess composite")) == 1


def test_a_block_that_is_never_closed_or_badly_opened():
    assert [error.reason for error in errors_of(GOOD + 'scenario "a" {\nassess generation')] == [
        "this block is never closed"
    ]
    assert len(errors_of(GOOD + "scenario no wind {\nassess generation\n}\n")) == 1


def test_an_include_cycle_is_shown(tmp_path):
    (tmp_path / "a.rel").write_text('include "b.rel"\n')
    (tmp_path / "b.rel").write_text('include "a.rel"\n')
    (error,) = plan_file(tmp_path / "a.rel").errors
    assert error.reason.endswith("a.rel -> b.rel -> a.rel")


def test_a_study_that_multiplies_without_end_is_refused(tmp_path):
    for level in range(25):
        (tmp_path / f"{level}.rel").write_text(f'include "{level + 1}.rel"\n' * 3 if level < 24 else "")
    assert "5,000 includes" in plan_file(tmp_path / "0.rel").errors[0].reason
    sweeps = "sweep load of bus 2 from 1 MW to 999 MW step 1 MW {\n" * 4 + "}\n" * 4
    assert "998,001 runs" in errors_of(GOOD + sweeps)[0].reason


def test_the_grammar_has_no_conflicts():
    assert Lark(grammar_text(), parser="lalr", strict=True).parse("bus 1").data == "declaration"


def result_or_diagnostic(text):
    plan = plan_text(text)
    assert all(str(found).startswith("<script>:") or "<built in>" in str(found) for found in plan.diagnostics)
    if not plan.errors:
        outcome = Interpreter().run(plan)
        assert as_json(outcome).startswith("{") and isinstance(as_text(outcome), str)


@settings(max_examples=200)
@given(st.text(max_size=60))
def test_any_text_gives_a_result_or_a_diagnostic(text):
    result_or_diagnostic(text)


EVERYTHING = (ROOT / "tests/syntax/everything.rel").read_text(encoding="utf-8")
WORDS = sorted({*EVERYTHING.split(), "0", "1", "-1", "[]", "0 MW", '""', "\n"})


@settings(max_examples=250)
@given(st.randoms(use_true_random=True))
def test_any_slip_in_a_good_script_gives_a_result_or_a_diagnostic(chooser):
    declarations, analyses = (part.split("\n") for part in EVERYTHING.split("# Analyses"))
    words = "\n".join([*declarations, *chooser.sample(analyses, 2)]).replace("\n", " \n ").split(" ")
    at = chooser.randrange(len(words))
    words[at : at + chooser.choice([0, 1, 1, 2])] = chooser.sample(WORDS, chooser.choice([0, 1, 1]))
    result_or_diagnostic(" ".join(words))


def test_the_script_of_everything_is_good():
    outcome = Interpreter().run(plan_text(EVERYTHING))
    assert (outcome.exit_status, len(outcome.verdicts)) == (0, 1)
