"""Where connection alone flatters a network, `assess supply` says so."""

import pytest
from support import errors_of, last_result, rows_of

FEEDER = """
type section: failure_rate 0.1 /yr, mttr 4 h
bus grid: source yes
bus a: load 10 MW
line A from grid to a: type section
"""
FURTHER = "bus b: load 10 MW\nbus h\nline B from h to b: type section\n"


def notes_of(script):
    return " ".join(last_result(f"{script}\nassess supply").notes)


@pytest.mark.parametrize(
    ("more", "matters"),
    [
        ("", False),
        (f"{FURTHER}switch S from a to h", True),
        (f"{FURTHER}fuse S from a to h", False),
        (f"{FURTHER}breaker S from a to h", False),
        (f"{FURTHER}switch S from a to h\nset line B: active_rate 0.1 /yr, switching 1 h", False),
        ("switch T from grid to a: open yes, switching 1 h", True),
        ("line A2 from grid to a: type section", True),
    ],
)
def test_isolation(more, matters):
    assert ("`assess distribution`" in notes_of(FEEDER + more)) == matters


def test_rbts_bus_2_is_too_good():
    assert "too good for a feeder: a failure of S" in notes_of('include "rbts_bus2"')


@pytest.mark.parametrize(
    ("plant", "warned"),
    [
        ("unit PV at a: capacity 0.1 MW", True),
        ("farm W at a\nbranch T in W: capacity 1 MW, count 2", True),
        ("unit G at a: capacity 20 MW, for 0.1\nunit PV at a: capacity 0.1 MW", True),
        ("unit G at a: capacity 10 MW, for 0.1", False),
        ("unit G at a: capacity 1 MW, for 0.1, count 12", False),
        ("unit PV at grid: capacity 0.1 MW", False),
    ],
)
def test_a_small_source(plant, warned):
    assert ("far smaller than its load" in notes_of(FEEDER + plant)) == warned


def test_no_load_is_fed_backwards_through_a_one_way_link():
    script = f"{FEEDER}bus far: source yes\nlink K from a to far: rating 50 MW"
    hours = [
        rows_of(last_result(f"{script}{more}\nassess supply"), "buses")["a"]["lole"]
        for more in ("", ", reverse_rating 0 MW")
    ]
    assert hours == pytest.approx([0, 0.4], rel=1e-4)
    (error,) = errors_of(f"{script}, reverse_rating 0 MW\nremove [A]\nassess supply")
    assert "one-way link K" in error.hint


def test_a_fuse_stops_an_active_fault_unless_it_is_stuck():
    script = f"{FEEDER}{FURTHER}set line B: active_rate 0.1 /yr, switching 1 h\nfuse F from a to h: stuck 0.2\n"
    assert rows_of(last_result(f"{script}assess supply"), "buses")["a"]["lolf"] == pytest.approx(0.12, rel=1e-3)
