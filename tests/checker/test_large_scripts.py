"""The short cuts that a long script takes give what a short one gets."""

import re

from hypothesis import given, settings
from hypothesis import strategies as st

from reldsl.base.diagnostics import Source
from reldsl.base.names import in_name_order, name_order
from reldsl.checker import declaring
from reldsl.checker.planner import Planner
from reldsl.syntax import lines, parser

HEAD = """type wire: failure_rate 0.1 /km/yr, mttr 5 h
type "two words": for 0.1, count 2
let cable = wire
let lasts = 3 h
let broken = (1 / 0)
bus a
bus "b c"
"""
PAIRS = [
    *("type wire", "TYPE  wire", "type cable", 'type "cable"', 'type "two words"', "type broken", "type nothing"),
    *("length 2 km", "length 2", "length -1 km", "mttr lasts", "mttr 4h", "for 0.1", "for +5%", "for 2"),
    *("capacity 5 MW", "capacity 1,5 MW", "count 2", "count 1.5", "open yes", "open lasts", "customers 7", "load 9 kW"),
    *("from a", "at a", "label cable", 'label ""', "states wire", "colour red"),
]
DECLARATIONS = st.builds(
    "{} {}{}{}".format,
    st.sampled_from(["bus", "Line", "generator", "switch", "type"]),
    st.sampled_from(["x", "y", "x.1", '"x y"', '""', "a"]),
    st.sampled_from(["", " at a", ' from a to "b c"', " from a to nowhere", " from a to a"]),
    st.builds(str.join, st.sampled_from([", ", " ,\n  "]), st.lists(st.sampled_from(PAIRS), max_size=3)).map(
        lambda pairs: pairs and f": {pairs}"
    ),
)
AROUND = st.sampled_from(
    ["{}", "scenario s {{\nlet wire = nothing\n{}\n}}", "for each a in buses {{\n{}\n}}", "{}\nset type wire: mttr 1 h"]
)


def _checked(source):
    planner = Planner()
    plan = planner.feed(source)
    entities = [(one.key, one.values, one.span, dict(one.spans), one.flawed) for one in planner.draft]
    # A source is equal only to itself, and each check makes its own.
    return repr((entities, plan.diagnostics)), plan.system.components


@settings(max_examples=400)
@given(st.lists(st.builds(str.format, AROUND, DECLARATIONS), min_size=1, max_size=3))
def test_a_plain_declaration_gives_the_same_model_and_messages(statements):
    source, longest = Source("s", HEAD + "\n".join(statements)), parser._LONG_SCRIPT
    try:
        parser._LONG_SCRIPT = 0
        fast = _checked(source)
    finally:
        parser._LONG_SCRIPT = longest
    assert fast == _checked(source)


def test_the_short_cut_is_taken(monkeypatch):
    monkeypatch.setattr(declaring, "read_pairs", None)
    script = "".join(f"bus B{at}: load {at} kW, customers 2\n" for at in range(500))
    assert Planner().feed(Source("s", script)).system.buses[250].load == 0.25


@settings(max_examples=500)
@given(st.lists(st.sampled_from(["bus a", "x 1", " ", ",", ":", '"', "#", "\n", "\n", *"[](){}"]), max_size=14))
def test_a_simple_line_ends_where_it_would_if_read_mark_by_mark(pieces):
    text, structure = "".join(pieces), lines._STRUCTURE
    try:
        lines._STRUCTURE = re.compile(structure.pattern.replace(lines._SIMPLE_LINE, "(?!)()"), re.M)
        plain = list(lines.logical_lines(text))
    finally:
        lines._STRUCTURE = structure
    assert list(lines.logical_lines(text)) == plain


@given(st.lists(st.text("G019.\n", max_size=5)))
def test_names_sorted_in_bulk_are_in_name_order(names):
    assert [names[at] for at in in_name_order(names)] == sorted(names, key=name_order)
