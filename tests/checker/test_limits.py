"""What is too small or too large is refused, and before the work that it would take."""

import pytest
from support import errors_of, system_of

from reldsl.base import limits
from reldsl.base.diagnostics import Diagnostics, Source
from reldsl.checker import draft
from reldsl.schema.properties import TABLE
from reldsl.schema.quantities import RATE, TIME
from reldsl.syntax import tree
from reldsl.syntax.parser import parse
from reldsl.syntax.values import ValueReader

PACED = [prop for prop in TABLE if prop.form == "number" and prop.dimension in (TIME, RATE)]


@pytest.mark.parametrize("prop", PACED, ids=lambda prop: prop.name)
def test_a_time_or_rate_that_cannot_be_meant_is_refused(prop):
    for value in ("1e-30 h", "0.0001 s", "1e16 h") if prop.dimension is TIME else ("1e-30 /yr", "1e4 /s"):
        error = errors_of(f"{prop.kinds[0]} X: {prop.name} {value}")[0]
        assert error.span.text == value and "to be meant" in error.reason


@pytest.mark.parametrize(
    "script",
    [
        "profile p: steps [1: 1e-20 h]",
        "unit G: capacity 1 MW, maintenance [1: 1e-20 h]",
        "unit G: capacity 1 MW, for 0.1, mttr 1 h\nscale units: mttr 1e-20",
        "profile p: values [1]\nsweep step of profile p over [1 h, 1e-20 h] {\n}",
    ],
)
def test_so_is_one_in_a_table_or_a_change(script):
    assert "too small to be meant" in errors_of(script)[0].reason


def test_a_payback_of_ages_is_refused():
    assert "100 years" in errors_of("flexible F: power 1 MW, payback 1e12 h")[0].reason


def test_a_period_of_ages_is_refused():
    script = "profile p: values [1], step 1e15 h\ndemand: peak 1 MW, profile p\nassess generation"
    assert "10,000 years" in errors_of(script)[0].reason


@pytest.mark.parametrize(
    "script",
    [
        "".join(f"unit G{n}: capacity 1 MW, count 100000\n" for n in range(35)),
        "let n = 1e5\ntype t: capacity 1 MW, count n\n" + "".join(f"unit G{n}: type t\n" for n in range(21)),
        "".join(f"unit G{n}: capacity 1 MW\n" for n in range(21)) + "set units: count 100000\n",
    ],
    ids=["count", "type", "set"],
)
def test_too_many_things_are_refused_before_any_copy_is_made(script, monkeypatch):
    monkeypatch.setattr(draft, "replace", None)
    (error,) = errors_of(script + "demand: peak 1 MW\nassess generation")
    assert "more than 2,000,000 parts" in error.reason


@pytest.mark.parametrize("between", ["", "set units: for 0\n"])
@pytest.mark.parametrize(("first", "second"), [("G", "G.2"), ("G.2", "G"), ("G", "G")])
def test_the_name_of_a_copy_is_taken(first, second, between):
    one, other = (f"unit {name}: capacity 1 MW{', count 2' * (name == 'G')}\n" for name in (first, second))
    assert "duplicate name" in errors_of(one + between + other)[0].reason
    assert len(system_of(f"{one}{between}unit G.3: capacity 1 MW").units) == 2 + (first == "G")


def test_a_long_chain_of_types_gets_one_message():
    def chain(length):
        links = "".join(f"type t{n}: type t{n - 1}\n" for n in range(1, length))
        return f"type t0: capacity 7 MW\n{links}unit G: type t{length - 1}"

    assert system_of(chain(100)).units[0].capacity == 7
    for length in (101, 1500):
        (error,) = errors_of(chain(length))
        assert "more than 100 types" in error.reason


@pytest.mark.parametrize(
    ("limit", "fits", "too_much"),
    [
        ("TIME_STEPS", "profile p: values [1, 1, 1,] # a, b", "profile p: values [1, 1, 1, oops"),
        ("STATEMENTS", "bus 1:\n  load 1 MW\n\n# bus 0\nbus 2\nbus 3\n", "bus 1\nbus 2 oops\nbus 3\nbus 4\n"),
    ],
)
def test_a_script_beyond_the_limits_is_not_parsed(limit, fits, too_much, monkeypatch):
    monkeypatch.setattr(limits, limit, 3)
    (error,) = errors_of(too_much)
    assert "more than 3" in error.reason and not errors_of(fits)


@pytest.mark.parametrize("unit", ["", "%", " pu", " MW", "kW", " GW"])
@pytest.mark.parametrize("gap", [",", " ,  # a, b\n"])
def test_a_long_list_read_in_bulk_is_as_the_parser_reads_it(unit, gap):
    levels = [
        f"{text}{unit}" for n in range(3000 if unit == "%" else 300) for text in (repr(n / 77), f"+.{n}", f"{n}e-3")
    ]
    source = Source("long", f"profile p: values [{gap.join(levels)}{gap}]")
    fast, plain = (parse(source, Diagnostics(), short_cut)[0].pairs[0].value for short_cut in (True, False))
    values = next(prop for prop in TABLE if prop.name == "values")
    one, other = (ValueReader().read(values, found) for found in (fast, plain))
    assert (one.levels.tolist(), one.measure) == (other.levels.tolist(), other.measure)
    assert isinstance(fast, tree.NumberList) and (fast.items, fast.span) == (plain.items, plain.span)


@pytest.mark.parametrize(
    ("end", "bad"), [("1e20, 1", "1e20"), ("1-2", "1-2"), ("1 2", "2"), (", 1", ","), ("1,,", ",")]
)
def test_a_bad_level_in_a_long_list_is_located(end, bad):
    (error,) = errors_of(f"profile p: values [{'0.5, ' * 3000}{end}]")
    assert error.span.text == bad
