import re
from dataclasses import fields, is_dataclass

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT, checked, outcome_of

from reldsl.base.diagnostics import Diagnostics, Source, Span
from reldsl.engines.execution.identity import fingerprint
from reldsl.syntax.formatting import Unformattable, format_text
from reldsl.syntax.parser import parse


@pytest.mark.parametrize(
    ("written", "standard"),
    [
        ("BUS  North:LOAD 20mw,Iear 7.41$/kwh", "bus North: load 20 MW, iear 7.41 $/kWh"),
        ("unit G AT 1:\n  capacity 40MW,\n\n  for 3 %", "unit G at 1: capacity 40 MW, for 3%"),
        ("line 1-2 from 007 to 1e3:failure_rate 1.50/yr", "line 1-2 from 007 to 1e3: failure_rate 1.50 /yr"),
        ("let a=( b*-1.05+2mw/ (3)-c )", "let a = (b * -1.05 + 2 MW / (3) - c)"),
        ("area A:buses[ 1,2, ]", "area A: buses [1, 2]"),
        ("unit G:states[40MW:0.9,0MW:0.1]", "unit G: states [40 MW: 0.9, 0 MW: 0.1]"),
        ('SYSTEM "A  # B ""C""":base 100mva', 'system "A  # B ""C""": base 100 MVA'),
        ("Importance RAW,rrw ON LOLE OF Lines,[A,b] AS Top", "importance raw, rrw on lole of lines, [A, b] as Top"),
        ("expect Base.G1.RAW_EENS>=1 within 1 %", "expect Base.G1.raw_eens >= 1 within 1%"),
        ('expect "a b".LOLE<3h/yr', 'expect "a b".lole < 3 h/yr'),
        ("scenario A{remove[G1]\ndispatch}", "scenario A {\n  remove [G1]\n  dispatch\n}"),
        ("sweep PEAK of demand over[1MW,2MW]{}", "sweep peak of demand over [1 MW, 2 MW] {\n}"),
    ],
)
def test_standard_layout(written, standard):
    assert format_text(written) == standard + "\n"


@pytest.mark.parametrize(
    "line",
    [
        "unit 40MW at 5mw: type 40MW",
        "common C: components [1MW, 2mw]",
        "let sizes = [1MW, 2mw]",
        "bus 1: load 5 mW",
        "bus 1: source YES",
        'import units from "u.csv": columns [5mw: capacity]',
        "sensitivity of eens to for of Units, [G1,G2]",
    ],
)
def test_what_may_be_a_name_keeps_its_spelling(line):
    assert format_text(line) == line + "\n"


def test_comments_and_blank_lines():
    written = (
        "\n\n   #top  \nbus 1#one\n\n\n\nscenario A {#head\n\n#first\nbus 2:#why\nload 1MW#last\n\n#end\n\n}#shut\n\n"
    )
    assert format_text(written) == (
        "#top\nbus 1  #one\n\nscenario A {  #head\n  #first\n  bus 2:  #why\n    load 1 MW  #last\n\n  #end\n}  #shut\n"
    )


def test_a_comment_in_a_list_keeps_its_row():
    assert format_text("profile P: values [1,2,#day 1\n3,4#day 2\n],step 12h") == (
        "profile P: values [\n  1, 2,  #day 1\n  3, 4  #day 2\n], step 12 h\n"
    )


def test_long_statements_fill_120_columns():
    lines = format_text(f"area A: buses [{','.join(map(str, range(100, 150)))}]").splitlines()
    # After an indent of 2, each name takes 5 columns with its comma and space: 23 fit.
    assert [line.count(",") for line in lines] == [0, 23, 23, 3, 0]
    assert (lines[0], lines[-1]) == ("area A: buses [", "]")
    name = "N" * 90
    assert format_text(f"unit {name}: capacity 40 MW, for 0.03, count 3") == (
        f"unit {name}: capacity 40 MW,\n  for 0.03, count 3\n"
    )


def test_a_name_that_would_start_a_statement_is_not_moved_to_the_start_of_a_line():
    script = f"area A: buses [{'B' * 110}, dispatch]\n"
    assert format_text(script) == script


def test_nothing_gives_nothing():
    assert format_text("") == format_text(" \n\n") == ""


def test_syntax_errors_are_refused_and_other_mistakes_are_not():
    with pytest.raises(Unformattable) as raised:
        format_text("bus 1\nbus 2 load\nscenario A {\n")
    assert [error.span.line for error in raised.value.errors] == [2, 3]
    assert format_text("bus 1:colour red") == "bus 1: colour red\n"


@pytest.mark.parametrize("path", sorted([*ROOT.glob("reldsl/systems/*.rel"), *ROOT.glob("studies/*.rel")]), ids=str)
def test_bundled_scripts_keep_their_tree(path):
    text = path.read_text(encoding="utf-8")
    assert tree(format_text(text)) == tree(text)


def tree(text):
    """The parser's view of a script, without places, case or the spaces inside quantities."""

    def plain(node):
        if isinstance(node, Span):
            return None
        if is_dataclass(node):
            return type(node).__name__, [plain(getattr(node, field.name)) for field in fields(node)]
        if isinstance(node, tuple):
            return [plain(item) for item in node]
        return "".join(node.lower().split()) if isinstance(node, str) else node

    diagnostics = Diagnostics()
    statements = parse(Source("test", text), diagnostics)
    assert not diagnostics.error_count, str(diagnostics.in_order()[0])
    return plain(statements)


# `_` is a space that must be there, `~` one that may be, and `^` a place where a line may end. Case is free in <>.
STUDY = [
    '<system>~"A # b"~:^<base>_100~<mva>',
    "<let>_Size~=~(^2~<mw>^*^(^3^+^-~1^)^*^5^)",
    "<type>_5MW~:^<for>_3~%~,^<mttr>_10~<h>",
    "<bus>_load~:^<load>_25~MW~,^<iear>_2~<$/kwh>",
    "<bus>_1-2",
    '<bus>_"Köln ""Süd"""',
    "<unit>_G_<at>_load~:^<capacity>_Size~,^<type>_5MW~,^<count>_2",
    "<unit>_H_<at>_1-2~:^<states>~[^10~MW^:^0.9^,^0~MW^:^0.1^,^]",
    "<line>_5mw_<from>_load_<to>_1-2~:^<x>_.1~<pu>~,^<failure_rate>_1~/yr~,^<mttr>_1~<d>",
    "<profile>_P~:^<values>~[^" + "^,^".join(f"{level}~%" for level in range(60, 100)) + "^]~,^<step>_219~<h>",
    "<demand>~:^<profile>_P",
    '<area>_A~:^<buses>~[^load^,^"Köln ""Süd"""^]',
    "<assess>_<generation>_<as>_Base",
    "<expect>_Base.<lole>~>=~0~<h/yr>",
    '<scenario>~"{ #"~{',
    "<set>~[^G.1^,^G.2^]~,^<line>_5mw~:^<for>_0.1",
    "<sweep>_<peak>_<of>_<demand>_<from>_20~MW_<to>_30~MW_<step>_10~MW~{",
    "<importance>_<raw>~,^<rrw>_<on>_<eens>_<of>_<units>",
    "}",
    "}",
]


@st.composite
def untidy_studies(draw):
    random, comments = draw(st.randoms(use_true_random=True)), []

    def line_end():
        ends = ""
        for _ in range(random.choice([1, 1, 1, 2, 3])):
            if random.random() < 0.3:
                comments.append(f"#{random.choice(['', ' ', '# ', ' [(', ' }', chr(34)])}note {len(comments)},")
                ends += " " * random.randrange(3) + comments[-1]
            ends += " " * random.randrange(2) + "\n"
        return ends + random.choice(["", "  ", "\t"])

    chance_of_break = random.choice([0, 0.05, 0.5])

    def varied(found):
        if found[1]:
            return random.choice([str.lower, str.upper])(found[1]) if found[1] != "mw" else "MW"
        if found[0] == "^" and random.random() < chance_of_break:
            return line_end()
        return random.choice([" ", "  ", "\t"] + [""] * 3 * (found[0] != "_"))

    text = "".join(re.sub(r"<([^<>]+)>|[_~^]", varied, line) + line_end() for line in STUDY)
    return text, comments


@settings(max_examples=40)
@given(untidy_studies())
def test_formatting_keeps_meaning_and_comments_and_is_stable(study):
    text, comments = study
    formatted = format_text(text)
    assert format_text(formatted) == formatted
    assert tree(formatted) == tree(text)
    assert re.findall(r"#(?:| |# | \[\(| }|\")note \d+,", formatted) == comments
    assert fingerprint(checked(formatted).system) == fingerprint(checked(text).system)


@settings(max_examples=8)
@given(untidy_studies(), untidy_studies())
def test_without_comments_there_is_one_layout_and_the_same_answers(one, other):
    def bare(text):
        formatted = format_text(re.sub(r"#(?:| |# | \[\(| }|\")note \d+,", "", text))
        return formatted.replace("\n\n", "\n")

    assert bare(one[0]) == bare(other[0])
    before, after = outcome_of(one[0]).results, outcome_of(bare(one[0])).results
    assert [(result.indices, result.tables) for result in after] == [(one.indices, one.tables) for one in before]


@settings(max_examples=300)
@given(st.lists(st.sampled_from([*'[](){},:#\n\n"- ', "bus 1", "dispatch", "let a=", "2MW", "x ", "scenario s"])))
def test_any_text_is_formatted_or_refused(pieces):
    text = "".join(pieces)
    try:
        formatted = format_text(text)
    except Unformattable as error:
        assert error.errors
    else:
        assert format_text(formatted) == formatted


def test_a_very_long_list_of_numbers_stays_as_written():
    numbers = "[\n" + ",\n".join(["1,2,  3.50"] * 2000) + "\n]"
    once = format_text(f"PROFILE p:values {numbers},step 1h\n")
    assert numbers in once and once.startswith("profile p:") and "step 1 h" in once and format_text(once) == once


def test_a_script_that_is_read_by_the_short_cut_until_it_is_formatted():
    assert format_text("bus a:" + " " * 20_000 + "load 1 MW\n") == "bus a: load 1 MW\n"
