import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import checked, errors_of

from reldsl.base.decoding import tidy_script
from reldsl.base.diagnostics import Diagnostics, Source
from reldsl.checker.planner import plan_file
from reldsl.syntax.parser import parse

SCRIPT = 'system "Süd «A» – it’s #1"  # “quoted\nbus Köln: load -5 MW\nunit "Big one" at Köln:\n  capacity 40 MW\n'
SAVED = {
    **{name: SCRIPT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "tabs and crlf": SCRIPT.replace("  ", "\t").replace(" at ", "\tat\t").replace("\n", "\r\n").encode(),
    "curly quotes": SCRIPT.replace('"Big one"', "“Big one”").encode("cp1252"),
    "one curly quote": SCRIPT.replace('"Big one"', '"Big one”').encode(),
    "pasted spaces and minus": SCRIPT.replace(" ", "\u00a0").replace("-5", "\u200b\u22125").encode(),
    "decomposed letters": SCRIPT.replace("ö", "o\u0308", 1).encode(),
}


@pytest.mark.parametrize("how", SAVED)
def test_a_script_reads_the_same_however_it_was_saved(tmp_path, how):
    (path := tmp_path / "s.rel").write_bytes(SAVED[how])
    plan = plan_file(path)
    (bus,), (unit,) = plan.system.buses, plan.system.units
    assert not plan.errors
    assert (plan.system.title, bus.name, bus.load) == ("Süd «A» – it’s #1", "Köln", -5)
    assert (unit.name, unit.bus, unit.capacity) == ("Big one", "Köln", 40)
    assert ["Windows-1252" in found.reason for found in plan.diagnostics] == [True] * (
        how in ("cp1252", "curly quotes")
    )


@given(st.text('"“”#\n a\u00a0\u200b−'))
def test_tidying_keeps_every_offset(text):
    assert [len(line) for line in tidy_script(text).split("\n")] == [len(line) for line in text.split("\n")]


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('import matpowr "c.m"', "did you mean matpower?"),
        ('import units "u.csv"', 'import units from "u.csv"'),
        ('import matpower from "c.m"', 'import matpower "c.m"'),
        ('import unts from "u.csv"', "did you mean units?"),
        ('import matpower "c.m": sheet A', "unknown option `sheet`"),
        ('import psse "c.raw"', "there is no file"),
    ],
)
def test_a_mistaken_import(tmp_path, line, words):
    (error,) = errors_of(line + "\nunit G at 1: capacity 1 MW", tmp_path)
    assert words in str(error)


def test_two_types_with_data_are_still_duplicates():
    assert "duplicate name" in errors_of("type a: for 0.1\ntype a: for 0.2")[0].reason
    assert (
        checked("type a\ntype a: for 0.2\nunit G: capacity 1 MW, type a").system.units[0].outage.unavailability == 0.2
    )


NAMES = st.sampled_from(["1", "007", "1-2", "G.1", "at", "to", "from", "bus", "Köln", '"a b"', '"a""b"', '""', "1e3"])
VALUES = NAMES | st.sampled_from(
    [
        "40 MW",
        "40MW",
        "3%",
        "-1.5e-3 /yr",
        "2 $/kWh",
        "5 to",
        "1 for",
        "+.5",
        "5.",
        "1 2",
        "4 MW h",
        "(1)",
        "[]",
        "[1,]",
        '"a, b"',
        '" a "',
        "2 / yr",
    ]
)
PAIRS = st.tuples(
    st.sampled_from(["x ", "for ", "at\t", "5 ", "x"]),
    VALUES | st.lists(VALUES, min_size=1, max_size=3).map(lambda items: f"[{', '.join(items)} ]"),
).map("".join)
DECLARATIONS = st.builds(
    "{} {}{}{}{}".format,
    st.sampled_from(["bus", "LINE", "generator", "buses", "type", "demand"]),
    NAMES,
    st.just("") | st.builds(str.format, st.sampled_from([" at {}", " IN {}", " from {} to {}", " at{}"]), NAMES, NAMES),
    st.sampled_from([": ", ":", " :\n ", ", ", ""]),
    st.builds(str.join, st.sampled_from([", ", ",", " ,\n ", " "]), st.lists(PAIRS, max_size=3)),
)


@settings(max_examples=600)
@given(DECLARATIONS)
def test_the_short_cut_gives_what_the_parser_gives(text):
    source, found = Source("s", text), [Diagnostics(), Diagnostics()]
    fast = tuple(one.in_full() if hasattr(one, "in_full") else one for one in parse(source, found[0], short_cut=True))
    assert fast == parse(source, found[1], short_cut=False)
    assert found[0].in_order() == found[1].in_order()
