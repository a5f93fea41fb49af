import pytest
from cli_support import cli
from support import errors_of

from reldsl.repl.topics import TOPICS, help_lines
from reldsl.schema.options import OPTIONS
from reldsl.schema.properties import TABLE
from reldsl.schema.statements import STATEMENT_WORDS


def test_an_index_has_meaning_unit_and_example():
    assert cli("help", "LOLH").out.splitlines() == [
        "lole",
        "  Loss of load expectation: hours with load lost. Unit: h/yr. Also called lolh, edlc.",
        "  for example: expect lole <= 3 h/yr",
    ]


def test_a_kind_lists_its_properties():
    out = cli(stdin="help unit").out
    assert "for example: unit G at 1" in out and "mean time to repair (h, above 0)" in out


def test_every_word_has_help():
    assert [word for word in (*TOPICS, *STATEMENT_WORDS, "lines", "MWh/yr", "") if not help_lines(word)] == []


@pytest.mark.parametrize(
    "prop", [one for one in (*TABLE, *OPTIONS.values()) if one.form in ("number", "whole")], ids=lambda one: one.name
)
def test_the_example_of_a_number_is_one_that_it_takes(prop):
    examples = [line.text.partition("for example: ")[2] for line in help_lines(prop.name)]
    example = next(one for one in examples if one.startswith(prop.name + " ") and not one.endswith("{"))
    head = (
        {"system": "system", "demand": "demand"}.get(prop.kinds[0], f"{prop.kinds[0]} X") if prop.kinds else "dispatch"
    )
    reasons = [error.reason for error in errors_of(f"{head}: {example}")]
    assert not [
        reason for reason in reasons if reason.startswith((f"{prop.name} must", f"{prop.name} needs", "expected"))
    ]


@pytest.mark.parametrize(("word", "meant"), [("mtr", "mttr"), ("pmax", "capacity")])
def test_an_unknown_topic(word, meant):
    assert cli("help", word) == (2, "", f"error: there is no help on {word}\n  hint: did you mean {meant}?\n")
