import re

import pytest

from reldsl.base.diagnostics import Diagnostics, Source
from reldsl.schema.kinds import KINDS
from reldsl.schema.statements import VERBS, head_of
from reldsl.syntax.parser import grammar_text, parse

KEYWORDS = set(re.findall(r'"(\w+)"i', grammar_text()))


@pytest.mark.parametrize("word", [*VERBS, *KINDS])
def test_the_grammar_reads_each_example(word):
    example, diagnostics = (VERBS.get(word) or KINDS[word]).example, Diagnostics()
    assert len(parse(Source("", example + "}" * example.endswith("{")), diagnostics)) == 1
    assert example.startswith(word) and diagnostics.in_order() == []


def test_the_grammar_and_the_tables_have_the_same_keywords():
    kinds = {word for name, kind in KINDS.items() for word in (name, kind.plural)} - {"types"}
    links = {word for verb in VERBS for word in head_of(verb)[0]}
    assert {*VERBS, *links, *kinds, "generator", "components", "at", "in", "and", "top"} == KEYWORDS
