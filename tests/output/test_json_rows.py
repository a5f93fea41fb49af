import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from reldsl.model.results import Table
from reldsl.output.json import _laid_out

WORDS = st.text('a%s", \n{}é', max_size=5)
CELLS = st.sampled_from([WORDS, st.sampled_from([0.1, 1.0, None]), st.sampled_from([None, True, 1, 1.0, 0.1])])


@given(st.data(), st.lists(WORDS, max_size=3, unique=True), st.integers(0, 3))
def test_a_table_is_written_as_its_rows_would_be_one_by_one(data, columns, rows):
    table = Table(
        {name: data.draw(st.lists(data.draw(CELLS), min_size=rows, max_size=rows)) for name in ("name", *columns)}
    )
    expected = "[\n " + ",\n ".join(map(json.dumps, table.rows())) + "\n]" if rows else "[]"
    assert "".join(_laid_out(table, "\n")) == expected


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1))
def test_a_figure_is_read_back_to_its_last_bit(figures):
    rows = json.loads("".join(_laid_out(Table({"name": figures}), "\n")))
    assert [row["name"].hex() for row in rows] == [figure.hex() for figure in figures]


def test_a_figure_that_is_no_number_is_never_written():
    with pytest.raises(ValueError, match="not JSON compliant"):
        "".join(_laid_out(Table({"name": ["a"], "eens": [float("nan")]}), "\n"))
