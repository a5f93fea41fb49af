import pytest
from pygments.token import Keyword
from support import checked, errors_of, outcome_of

from reldsl.checker.planner import Planner
from reldsl.output.json import as_document
from reldsl.repl.completion import suggestions
from reldsl.syntax.formatting import format_text
from reldsl.syntax.highlighting import RelLexer

MODEL = "unit G: capacity 10 MW, for 0.1\ndemand: peak 5 MW\n"


def test_its_parts_reach_the_json_even_when_the_script_is_walked_twice():
    script = (
        'study title "Old"\nstudy text "One", # more\n  "two."\n'
        f"{MODEL}assess generation as base\nfind firm where lolp = 0.05 as gap\nunit N: capacity gap.firm\n"
        'assess generation\nstudy title "The ""new"" one"\nstudy text "Three."\nstudy answer gap, base'
    )
    assert as_document(outcome_of(script))["study"] == {
        "title": 'The "new" one',
        "question": "",
        "text": ["One two.", "Three."],
        "sources": [],
        "answer": ["gap", "base"],
    }
    assert "study" not in as_document(outcome_of(MODEL))


@pytest.mark.parametrize(
    ("script", "reason"),
    [
        ('study titel "A"', "a study has no titel"),
        ("study title A", "a study's title goes in quotes"),
        ("study answer later\nassess generation as later", "there is no result later above this line"),
        ('scenario s {\nstudy text "A"\nassess generation\n}', "`study` is about the whole study"),
        ('candidate C: cost 1 $ {\nstudy text "A"\nunit N: capacity 1 MW\n}', "`study` is about the whole study"),
    ],
)
def test_mistakes(script, reason):
    assert [error.reason for error in errors_of(MODEL + script)] == [reason]


def test_the_word_is_not_reserved():
    plan = checked('system: base 100 MVA,\n  title "T"\nbus study\nbus b\narea A: buses [b,\nstudy\n]\nlet study = 1')
    assert plan.system.title == "T" and set(plan.system.areas[0].buses) == {"b", "study"}


def test_it_is_formatted_coloured_and_completed():
    assert format_text('STUDY  Text "A  # b" ,"C"\n') == 'study text "A  # b", "C"\n'
    assert [text for kind, text in RelLexer().get_tokens('study title "x"') if kind is Keyword] == ["study", "title"]
    assert [one[0] for one in suggestions(Planner(), "study qu")] == ["question"]
