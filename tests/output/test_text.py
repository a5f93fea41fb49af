import pytest

from reldsl.model.results import Figure, Table
from reldsl.output.numbers import brief, figure_text
from reldsl.output.text import View, table_lines


@pytest.mark.parametrize(
    ("figure", "text"),
    [
        (Figure(1.09156047), "1.09156"),
        (Figure(None), "undefined"),
        (Figure(150.9321, stderr=1.234), "150.9 ± 1.2"),
        (Figure(2430123.0, stderr=2345.0), "2430100 ± 2300"),
        (Figure(0.00012341, stderr=2.2e-6), "0.0001234 ± 0.0000022"),
        (Figure(4.01e-6, stderr=1.3e-6), "4.0e-06 ± 1.3e-06"),
        (Figure(0.0, stderr=1.3e-6), "0 ± 1.3e-06"),
        (Figure(1.5, lower=1.5, upper=2.5), "1.5 to 2.5"),
        (Figure(2.0, lower=1.5, upper=2.5), "2 (1.5 to 2.5)"),
        (Figure(1e-12, upper=32.0801), "0 to 32.1"),
    ],
)
def test_the_error_sets_the_digits(figure, text):
    assert figure_text(figure) == text


def test_brief_marks_thousands_but_not_decimals():
    assert brief(Figure(1234567.8)) == "1,234,568"
    assert brief(Figure(0.00123456)) == "0.001235"


def test_wide_names_line_up_and_control_characters_are_shown_as_marks():
    table = Table({"name": ["東京", "a\x1b[31m"], "load": [1.0, 20.0]}, {"load": "MW"})
    assert [line.text for line in table_lines("buses", table)] == [
        "  buses   load",
        "            MW",
        "  東京       1",
        "  a\ufffd[31m    20",
    ]


def test_columns_that_do_not_fit_are_left_out_and_counted():
    table = Table({"name": ["a"], "first": [1.0], "second": [2.0]})
    assert [line.text for line in table_lines("t", table, view=View(12, "`more`"))] == [
        "  t  first",
        "  a      1",
        "  ... 1 more column; `more` shows them",
    ]


def test_a_table_of_buses_that_is_cut_shows_the_worst():
    table = Table({"name": list("abcde"), "eens": [0.0, 2.0, None, 7.0, 1.0]})
    assert [line.text.split()[0] for line in table_lines("buses", table, view=View(rows=2))] == [
        "buses",
        "d",
        "b",
        "...",
    ]
