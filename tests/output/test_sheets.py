import csv
import io

import openpyxl
import pytest
from support import outcome_of

from reldsl.model.results import Figure, Table
from reldsl.output import sheets
from reldsl.output.sheets import as_csv, as_xlsx

NAMES = ["=1+1", "+A", "-B", "@C", "#N/A", "007", 'Köln, "x"']
STUDY = 'system "=title"\nunit G: capacity 10 MW, for 0.25\ndemand: peak 8 MW\n'
STUDY += 'assess generation as "a/b"\nexpect lolp < 0.1'


@pytest.fixture
def outcome():
    found = outcome_of(STUDY)
    table = Table.named(NAMES)
    table.add("eens", [-1.5, None, 1 / 3, 0.0, 0.0, 0.0, 0.0], "MWh/yr")
    table.add("eens_stderr", [0.5] * 7)
    found.results[0].tables["buses"] = table
    found.results[0].indices["bounded"] = Figure(1.0, "h", None, 1.0, 2.0)
    found.results[0].notes.append("a bell\a")
    return found


def rows_of(sheet):
    return list(sheet.iter_rows(values_only=True))


def test_csv_has_one_figure_a_row(outcome):
    rows = list(csv.DictReader(io.StringIO(as_csv(outcome))))
    indices = {row["name"]: row for row in rows if row["table"] == "indices"}
    assert (float(indices["eens"]["value"]), indices["eens"]["unit"]) == (0.25 * 8 * 8760, "MWh/yr")
    assert (indices["bounded"]["lower"], indices["bounded"]["upper"]) == ("1.0", "2.0")
    buses = [row for row in rows if row["table"] == "buses"]
    assert [row["name"] for row in buses] == ["'=1+1", "'+A", "'-B", "'@C", *NAMES[4:]]
    assert [(row["value"], row["stderr"]) for row in buses[:3]] == [("-1.5", "0.5"), ("", "0.5"), (repr(1 / 3), "0.5")]
    assert [(row["column"], row["value"]) for row in rows if row["table"] == "expectations"] == [("failed", "0.25")]
    assert {row["name"]: row["value"] for row in rows if row["table"] == "about"}["title"] == "'=title"


def test_a_workbook_keeps_names_as_text_and_figures_as_numbers(outcome):
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx(outcome)))
    assert book.sheetnames == ["indices", "a_b copt", "a_b buses", "expectations", "about"]
    assert ("a/b", None, "lolp", 0.25, None, None, None, None) in rows_of(book["indices"])
    assert rows_of(book["a_b buses"])[:2] == [("name", "eens [MWh/yr]", "eens_stderr [MWh/yr]"), ("=1+1", -1.5, 0.5)]
    assert [(cell.value, cell.data_type) for cell in book["a_b buses"]["A"][1:]] == [(name, "s") for name in NAMES]
    assert not any(cell.data_type == "f" for sheet in book for row in sheet for cell in row)
    assert ("a/b", None, "note", "a bell\ufffd") in rows_of(book["about"])


def test_a_table_too_long_for_a_sheet_goes_on_in_another(outcome, monkeypatch):
    monkeypatch.setattr(sheets, "SHEET_ROWS", 5)
    book = openpyxl.load_workbook(io.BytesIO(as_xlsx(outcome)))
    assert [row[0] for title in ("a_b buses", "a_b buses 2") for row in rows_of(book[title])[1:]] == NAMES


def test_the_same_results_give_the_same_bytes(outcome):
    content = as_xlsx(outcome)
    assert content == as_xlsx(outcome)
    assert openpyxl.load_workbook(io.BytesIO(content)).properties.modified.year == 2000


def test_a_run_that_stopped_short_says_so(outcome):
    outcome.interrupted = True
    assert ",about,incomplete,,the run was interrupted," in as_csv(outcome)
