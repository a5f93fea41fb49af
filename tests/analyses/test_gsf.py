import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import errors_of, last_result, rows_of, system_of

RTS = 'include "rts79"\narea SA: buses [16, 19, 20]\n'
RANK = "rank generators by gsf from area SA"


def test_shift_factors_equal_the_dense_reactance_matrix():
    system, result = system_of(RTS), last_result(f"{RTS}system: slack 13\n{RANK}")
    at, matrix = system.bus_position, np.zeros((24, 24))
    for line in system.edges:
        ends = [at[line.from_bus], at[line.to_bus]]
        matrix[np.ix_(ends, ends)] += np.array([[1, -1], [-1, 1]]) / line.x
    reactance, kept = np.zeros((24, 24)), np.delete(np.arange(24), at["13"])
    reactance[np.ix_(kept, kept)] = np.linalg.inv(matrix[np.ix_(kept, kept)])
    rows = rows_of(result, "gsf")
    assert list(rows) == ["L23", "L24", "L28", "L36", "L37"]
    for name, row in rows.items():
        line = system.by_key[f"line {name}"]
        right = (reactance[at[line.from_bus]] - reactance[at[line.to_bus]]) / line.x
        assert {bus: row[bus] for bus in row if bus != "name"} == pytest.approx(
            {bus: right[at[bus]] for bus in row if bus != "name"}, abs=1e-10
        )


@given(st.integers(1, 24))
def test_the_slack_bus_changes_nothing(slack):
    moved, usual = (
        last_result(f"{RTS}{change}\n{RANK}").tables["generators"].columns for change in (f"system: slack {slack}", "")
    )
    assert moved["name"] == usual["name"] and moved["factor"] == pytest.approx(usual["factor"])


def test_other_islands_are_named_and_change_nothing():
    result = last_result(f"{RTS}bus Isle\nunit Far at Isle: capacity 900 MW, for 0.001\n{RANK}")
    assert result.tables["generators"] == last_result(RTS + RANK).tables["generators"]
    assert "Isle" in result.notes[0]


def test_an_area_across_islands_is_refused_by_name():
    (error,) = errors_of(f"{RTS}bus a\nbus b\nline Far from a to b: x 1\nset area SA: buses [16, a]\n{RANK}")
    assert "Far" in error.reason and "separate islands" in error.reason


CHAIN = """bus 1
bus 2
bus 3: load 10 MW
bus 4
unit A at 1: capacity 10 MW, for 0.2
unit B at 2: capacity 5 MW, for 0.1
line L1 from 1 to 3: x 0.1 pu
line L2 from 2 to 3: x 0.1 pu
line L3 from 3 to 4: x 0.1 pu
area SA: buses [3, 4]
assess composite by enumeration
"""


def test_validation_by_hand():
    """Short by 0.18 x 5 + 0.02 x 10 MW. A perfect A removes it all; a perfect B leaves 0.2 x 5."""
    result = last_result(f"{CHAIN}{RANK}: validate yes")
    assert {name: row["re"] for name, row in rows_of(result, "generators").items()} == pytest.approx(
        {"1": 100, "2": 100 / 11}
    )
    assert result.indices["rank_correlation"].value == pytest.approx(1)
    assert any("Bus 4: no energy is lost" in note for note in result.notes)


def test_validation_is_undefined_where_nothing_is_lost():
    result = last_result(f"{CHAIN}unit C at 3: capacity 10 MW\n{RANK}: validate yes")
    assert result.tables["generators"].columns["re"] == [None, None]
    assert result.indices["rank_correlation"].value is None


def test_a_tiny_generator_takes_up_the_whole_outage():
    script = "bus 1\nbus 2: load 1 MW\nline L from 1 to 2: x 0.1 pu\narea SA: buses [2]\n"
    script += "unit G at 1: capacity 35 MW, for 0.1\nunit J at 2: capacity 1e-20 MW\n"
    assert rows_of(last_result(script + RANK), "modified_gsf")["L"]["1"] == pytest.approx(1)
