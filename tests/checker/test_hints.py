"""A hint that offers a replacement is applied, and the script must then be right."""

import pytest
from support import checked, errors_of

from reldsl.base.diagnostics import Meant
from reldsl.repl.topics import help_lines, nearest_topic
from reldsl.schema.statements import STATEMENT_WORDS
from reldsl.schema.vocabulary import ADVICE

SYSTEM = 'include "rbts"\ndemand: profile hourly\nassess composite by enumeration\n'


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("set L1: rating 50 MW", "set line L1: rating 50 MW"),
        ("set G1: for 0", "set unit G1: for 0"),
        ("set 3: load 5 MW", "set bus 3: load 5 MW"),
        ("remove l9", "remove line L9"),
        ("scale load by 1.1", "scale demand: peak 1.1"),
        ("scale lines by 80%", "scale lines: rating 80%"),
        ("scale unit G1 mttr by 2", "scale unit G1: mttr 2"),
        ("scale mttr of lines by 2", "scale lines: mttr 2"),
        ("rank lines by eens", "importance criticality on eens of lines"),
        ("rank units by birnbaum", "importance birnbaum on eens of units"),
        ("elcc of unit G1", "credit elcc of unit G1 on eens"),
        ("elcc G1 on lole", "credit elcc of unit G1 on lole"),
        ("set load to 200 MW", "demand: peak 200 MW"),
        ("load at 3: 90 MW", "set bus 3: load 90 MW"),
        ("battery B at 3: power 5 MW, energy 20 MWh", "storage B at 3: power 5 MW, energy 20 MWh"),
        ("gen New at 1: capacity 5 MW", "unit New at 1: capacity 5 MW"),
        ("trafo T from 1 to 2: x 0.1 pu", "transformer T from 1 to 2: x 0.1 pu"),
        ("delete line L1", "remove line L1"),
        ("set gens: for 0", "set units: for 0"),
        ("scale load: peak 1.1", "scale demand: peak 1.1"),
        ("storage B at 3: capacity 5 MW, energy 20 MWh", "storage B at 3: power 5 MW, energy 20 MWh"),
        ("assess adequacy", "assess generation"),
        ("assess n-1", "assess security"),
        ("assess composite by montecarlo", "assess composite by sampling"),
        ("assess generation by montecarlo", "assess generation by simulation"),
        ("assess composite: iterations 100", "assess composite: samples 100"),
        ("assess generation by simulation: samples 100", "assess generation by simulation: years 100"),
        ("importance fv on eens", "importance criticality on eens"),
        ("importance raw on ens", "importance raw on eens"),
        ("assess generation: show [lole, bussses]", "assess generation: show [lole, buses]"),
    ],
)
def test_a_replacement_mends_the_statement(written, meant):
    (error,) = errors_of(SYSTEM + written)
    assert isinstance(error.hint, Meant), str(error)
    text = error.span.source.text
    mended = text[: error.span.start] + error.hint.text + text[error.span.end :]
    assert mended == SYSTEM + meant
    checked(mended)


@pytest.mark.parametrize(
    ("written", "words"),
    [
        ("wind W at 3: capacity 5 MW", "`farm`"),
        ('export "results.csv"', "--output"),
        ("plot eens", "--report"),
        ("elcc", "credit elcc of"),
        ("lole", "`assess composite`"),
        ("saidi", "`assess distribution`"),
        ("load L: 5 MW", "a property of its bus"),
        ("powerflow", "`dispatch`"),
        ("set Nothing: for 0", "write `[Nothing]`"),
    ],
)
def test_what_is_done_another_way_is_explained(written, words):
    (error,) = errors_of(SYSTEM + written)
    assert words in error.hint


def test_a_thing_declared_with_a_foreign_word_causes_no_more_errors():
    assert len(errors_of(SYSTEM + "wind W at 3: capacity 5 MW\ncredit elcc of unit W on eens")) == 1


def test_no_advice_hides_a_statement():
    assert ADVICE.keys().isdisjoint(STATEMENT_WORDS)


def test_help_spells_an_index_out_and_knows_other_words():
    assert "Loss of load expectation" in help_lines("lole")[1].text
    assert nearest_topic("battery") == "did you mean storage?" and "--report" in nearest_topic("plot")
