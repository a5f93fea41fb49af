import json
import re
import tomllib

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pygments.token import Comment, Error, Keyword, Name, Number, String
from support import ROOT

from reldsl.model.indices import BY_ANY_NAME
from reldsl.schema.kinds import KINDS
from reldsl.schema.quantities import UNITS
from reldsl.schema.statements import VERBS
from reldsl.syntax.highlighting import RelLexer

TEXTMATE = json.loads((ROOT / "grammar" / "reldsl.tmLanguage.json").read_text(encoding="utf-8"))


def coloured(text):
    return [(value, kind) for kind, value in RelLexer().get_tokens(text) if value.strip(" \n:,[]{}")]


def test_a_word_is_coloured_by_where_it_stands():
    assert coloured("bus load: load 20MW,  # why\n  type bus") == [
        ("bus", Keyword.Declaration),
        ("load", Name.Class),
        ("load", Name.Attribute),
        ("20", Number),
        ("MW", Keyword.Pseudo),
        ("# why", Comment.Single),
        ("type", Name.Attribute),
        ("bus", Name),
    ]


def test_analyses_and_blocks():
    assert coloured('scenario "a # b" { IMPORTANCE raw on lole of lines, [101_CT] as on }') == [
        ("scenario", Keyword),
        ('"a # b"', String),
        ("IMPORTANCE", Keyword),
        ("raw", Name),
        ("on", Keyword),
        ("lole", Name.Builtin),
        ("of", Keyword),
        ("lines", Keyword.Type),
        ("101_CT", Name),
        ("as", Keyword),
        ("on", Name.Label),
    ]


@given(st.lists(st.sampled_from([*'[](){},:#\n"-=é\t ', "bus", "let ", "set", "2", "MW", "as "])))
def test_any_text_comes_back_whole(pieces):
    tokens = list(RelLexer().get_tokens_unprocessed("".join(pieces)))
    assert "".join(value for _, _, value in tokens) == "".join(pieces)
    assert Error not in [kind for _, kind, _ in tokens]


def test_pygments_is_told_of_the_lexer():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert project["entry-points"]["pygments.lexers"] == {"reldsl": f"{RelLexer.__module__}:RelLexer"}


@pytest.mark.parametrize(("rule", "words"), [("declaration", KINDS), ("statement", VERBS)])
def test_textmate_knows_every_statement(rule, words):
    begin = re.compile(TEXTMATE["repository"][rule]["begin"])
    assert [word for word in words if not begin.match(word.upper()) or begin.search(f"{word}_1")] == []


def test_textmate_knows_every_index_and_unit():
    patterns = [*TEXTMATE["repository"]["statement"]["patterns"], *TEXTMATE["repository"]["values"]["patterns"]]
    indices = next(one["match"] for one in patterns if one.get("name") == "support.constant.reldsl")
    quantities = next(one["match"] for one in patterns if "constant.numeric" in str(one.get("captures")))
    assert [name for name in BY_ANY_NAME if not re.fullmatch(indices, name)] == []
    assert [unit for unit in UNITS if not re.fullmatch(quantities, f"1.5 {unit}".strip())] == []


def test_textmate_includes_lead_somewhere():
    assert set(re.findall(r'"include": "#(\w+)"', json.dumps(TEXTMATE))) == set(TEXTMATE["repository"])
