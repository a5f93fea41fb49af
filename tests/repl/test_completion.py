import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from reldsl.base.diagnostics import Source
from reldsl.checker.planner import Planner
from reldsl.repl.completion import suggestions

PLANNER = Planner()
PLANNER.feed(
    Source(
        "test",
        """let peak = 5 MW
bus North: load peak
bus "New Town"
type hydro: for 0.1
unit G at North: capacity 10 MW, type hydro, count 2
line L1 from North to "New Town": x 0.1 pu
area A: buses [North]
assess generation as base
""",
    )
)


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("imp", "import importance"),
        ("bus 1\nscenario s { ASS", "assess"),
        ("un", "unit undo"),
        ("unit U ", "at"),
        ("unit U at N", '"New Town" North'),
        ('line X from North to "N', '"New Town"'),
        ("line X from North ", "to"),
        ("unit U: c", "capacity cost count"),
        ("unit U: capacity 1 MW,\n  c", "cost count"),
        ("unit U: capacity 1 M", "MW MVA"),
        ("unit U: failure_rate 1 /y", "/yr"),
        ("unit U: capacity p", "peak"),
        ("unit U: type ", "hydro"),
        ("area B: buses [North, No", "North"),
        ("bus 3: source ", "yes no"),
        ("set l", "lines line"),
        ("set unit ", "G G.1 G.2"),
        ("set [G.1, L", "L1"),
        ("set [L1]: r", "rating reverse_profile repair_rate"),
        ("show units in area ", "A"),
        ("assess c", "composite"),
        ("assess generation by ", "convolution simulation"),
        ("assess composite by enumeration: ", "order show"),
        ("importance raw, r", "raw rrw"),
        ("importance raw ", "on"),
        ("importance raw on ee", "eens"),
        ("importance raw on eens of line ", "L1"),
        ("importance raw on eens for bus No", "North"),
        ("importance raw on eens of lines using ", "base"),
        ("sensitivity of eens to mtt", "mttf mttr"),
        ("sensitivity of eens to for ", "of"),
        ("sweep for of unit G o", "over"),
        ("rank ", "generators"),
        ("rank generators by gsf from area ", "A"),
        ("dispatch: outages [L", "L1"),
        ("expect base.ee", "base.eens"),
        ("help lolf", "lolf"),
        ('include "rts7', '"rts79"'),
        ("bus 1  # un", ""),
    ],
)
def test_what_is_offered(typed, offered):
    assert " ".join(one.text for one in suggestions(PLANNER, typed)) == offered


def test_files(tmp_path, monkeypatch):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "units.csv").touch()
    monkeypatch.chdir(tmp_path)
    assert [one[:2] for one in suggestions(PLANNER, 'import units from "da')] == [('"data/', 3)]
    assert [one[:2] for one in suggestions(PLANNER, 'import units from "data/')] == [('"data/units.csv"', 6)]


WORDS = ["set ", "unit ", "assess ", "by ", "of ", "for ", "in ", "area ", "importance ", "from ", "G", "1", "type "]


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*'[](){},:#\n" /', *WORDS])))
def test_any_text_gets_only_what_continues_it(pieces):
    typed = "".join(pieces)
    for text, replaces, _ in suggestions(PLANNER, typed):
        assert text.lower().lstrip('"').startswith(typed[len(typed) - replaces :].lower().lstrip('"'))
