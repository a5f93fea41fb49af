"""One server process serves all of these. It logs each file that it opens, and what it has imported when it ends."""

import shutil
from pathlib import Path

import pytest
from lsp_client import Editor
from lsprotocol import types
from pygls.exceptions import JsonRpcException

SAMPLES = Path(__file__).parents[1] / "importers" / "samples"
WATCHED = """
import sys
from reldsl.cli import main
log = open(sys.argv[1], "a", buffering=1, encoding="utf-8")
sys.addaudithook(lambda event, args: event == "open" and print(args[0], file=log))
status = main(["lsp"])
print("loaded:", *(name for name in ("pygls", "numba", "ortools") if name in sys.modules), file=sys.stderr)
sys.exit(status)
"""
STUDY = """\
let size = 40 MW
type hydro: mttf 1980 h, mttr 20 h
type cable: failure_rate 0.04 /km/yr, mttr 30 h
bus 1: load 30 MW
bus 2
unit 1 at 2: capacity size, type hydro
unit G at 1: capacity 10 MW,
  for 0.1, count 2
line L from 1 to 2: x 0.1 pu, type cable, length 5 km
assess generation as base
scenario dry {
  scale unit 1: capacity 50%
  assess generation
}
sweep capacity of unit 1 over [70 MW, 80 MW] {
  credit elcc of unit 1 on lole using base
}
for each u in units where capacity < 20 MW {
  set u: capacity (u.capacity * 3)
  assess generation
}
candidate More: cost 2 M$ {
  unit N at 1: capacity 7 MW
}
plan minimise eens using base: budget 3 M$
remove unit 1
expect base.lole < 9000 h/yr
"""


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    return tmp_path_factory.mktemp("lsp") / "opened.txt"


@pytest.fixture(scope="module")
def server(log):
    editor = Editor("-c", WATCHED, str(log))
    yield editor
    status, said = editor.quit()
    assert (status, said.splitlines()[-1]) == (0, "loaded: pygls")


@pytest.fixture
def editor(server):
    yield server
    server.close()


@pytest.fixture
def study(tmp_path):
    (folder := tmp_path / "my études").mkdir()
    return folder / "a study.rel"


def corners(where):
    return where.start.line, where.start.character, where.end.line, where.end.character


def marked(context):
    assert context.replace("|", "") in STUDY
    return STUDY.replace(context.replace("|", ""), context, 1)


def fixes(editor, study, problem):
    params = types.CodeActionParams(editor.document(study), problem.range, types.CodeActionContext([problem]))
    actions = editor.ask("textDocument/codeAction", params)
    return [(corners(edit.range), edit.new_text) for one in actions for edit in one.edit.changes[study.as_uri()]]


def test_a_mistake_is_placed_in_utf16_units_and_goes_when_mended(editor, study):
    (problem,) = editor.type(study, 'bus 1\r\nunit "😀" at 1: capacity 5 MW, mtttr 3 h\r\n')
    assert (corners(problem.range), problem.severity) == ((1, 31, 1, 36), types.DiagnosticSeverity.Error)
    assert fixes(editor, study, problem) == [((1, 31, 1, 36), "mttr")]
    assert editor.type(study, STUDY) == []


@pytest.mark.parametrize(
    ("script", "fixed"),
    [
        ('bus "NewTown 1"\nunit G at NewTown1: capacity 5 MW', '"NewTown 1"'),
        ('include "rts97"', '"rts79"'),
        ('import buses from "data/busses.csv"', '"data/buses.csv"'),
        ("unit G: capacity 5 MW, for 0.1, mttr 5 hours", "5 h"),
        ("unit G: pmax 5 MW", "capacity"),
        ("unit G: capacity 5 MW\nset G: for 0", "unit G"),
        ("unit G: capacity 5 MW\ndemand: peak 1 MW\nassess generation as b\nexpect b.eems < 1 MWh/yr", "b.eens"),
    ],
)
def test_a_fix_keeps_what_was_right(editor, study, script, fixed):
    (study.parent / "data").mkdir()
    (study.parent / "data" / "buses.csv").touch()
    (problem,) = editor.type(study, script)
    assert fixes(editor, study, problem) == [(corners(problem.range), fixed)]


@pytest.mark.parametrize(
    ("context", "shown"),
    [
        ("unit |1 at", ["unit 1", "capacity 40 MW", "for 0.01 (type hydro)", "mttr 20 h (type hydro)"]),
        ("from |1 to", ["bus 1", "load 30 MW"]),
        ("unit |G at", ["unit G: 2 copies, of which G.1 has", "capacity 10 MW"]),
        ("  f|or 0.1", ["unit G.1 0.1", "unit G.2 0.1"]),
        ("capacity si|ze", ["size = 40 MW"]),
        ("type ca|ble,", ["type cable", "failure_rate 0.04 /km/yr", "mttr 30 h"]),
        ("line |L", ["failure_rate 0.2 /yr (type cable)", "length 5 km"]),
        ("scale unit |1", ["capacity 20 MW", "In scenario dry."]),
        ("unit 1: capa|city 50%", ["unit 1 20 MW"]),
        ("elcc of unit |1", ["capacity 70 MW", "In the first pass, where capacity is 70 MW."]),
        ("set |u:", ["unit G.1", "capacity 30 MW", "In the first pass, where u is G.1."]),
        ("unit |N", ["unit N", "capacity 7 MW"]),
        ("candidate M|ore", ["unit N at 1: capacity 7 MW"]),
        ("remove unit |1", ["capacity 40 MW"]),
        ("expect base.lo|le", ["assess generation as base"]),
        ("load 30 M|W", ["MW"]),
        ("sc|ale unit", ["for example: scale lines: rating 80%"]),
    ],
)
def test_hover_shows_what_holds_at_that_place(editor, study, context, shown):
    lines = [" ".join(line.split()) for line in editor.at("hover", study, marked(context)).contents.value.splitlines()]
    assert [line for line in shown if line not in lines] == [], lines


@pytest.mark.parametrize("script", ["bus 1: load |1 MW", "bus 1  # bus |1", "|"])
def test_a_number_or_a_comment_is_no_name(editor, study, script):
    assert editor.at("hover", study, script) is None


@pytest.mark.parametrize(
    ("context", "expected"),
    [
        ("from |1 to", (3, 4, 3, 5)),
        ("scale unit |1", (5, 5, 5, 6)),
        ("capacity si|ze", (0, 4, 0, 8)),
        ("size, type hy|dro", (1, 5, 1, 10)),
        ("using ba|se", (9, 21, 9, 25)),
        ("(u.cap|acity", (17, 9, 17, 10)),
    ],
)
def test_definition(editor, study, context, expected):
    found = editor.at("definition", study, marked(context))
    assert (found.uri, corners(found.range)) == (study.as_uri(), expected)


def test_definitions_in_other_files(editor, study):
    (part := study.with_name("the grid.rel")).write_text('# the grid\nbus North\nimport units from "u.csv"\n')
    (table := study.with_name("u.csv")).write_text("name,at,capacity [MW]\nA,North,5\nB,North,6\n")

    def found(script):
        location = editor.at("definition", study, script)
        return location.uri, location.range.start.line

    assert found('include "the grid.rel"\nset bus No|rth: load 1 MW') == (part.as_uri(), 1)
    assert found('include "the grid.rel"\nremove [A, |B]') == (table.as_uri(), 2)
    assert found('include "the gr|id.rel"') == (part.as_uri(), 0)
    assert found('include "rb|ts"')[0].endswith("/systems/rbts.rel")
    assert found('include "rbts"\nset bus |2: load 1 MW')[0].endswith("/systems/rbts.rel")


@pytest.mark.parametrize(
    ("script", "offered"),
    [
        ("un|", ["unit"]),
        ("unit G at N|\nbus North", ["North"]),
        ("unit U: capacity 1 MW,\r\n  c|\r\nbus 1", ["cost", "count"]),
        ("bus A\nscenario s {\n  bus AB\n  set bus A|\n}\nbus AC", ["A", "AB"]),
        ("bus A\nscenario s {\n  bus AB\n  assess generation\n}\nset bus A|", ["A"]),
        ("bus A\nscenario s {\n  bus AB\n  set bus A|", ["A", "AB"]),
    ],
)
def test_completion(editor, study, script, offered):
    assert [item.label for item in editor.at("completion", study, script).items] == offered


def test_a_path_is_completed_beside_the_script_and_takes_the_closing_quote(editor, study):
    study.with_name("units.csv").touch()
    (item,) = editor.at("completion", study, 'import units from "u|"').items
    assert (item.text_edit.new_text, corners(item.text_edit.range)) == ('"units.csv"', (0, 18, 0, 21))


def test_outline(editor, study):
    editor.type(study, "let p = 5 MW\nbus 1\nunit\nscenario s {\n  assess generation as base\n}\n")
    symbols = editor.ask("textDocument/documentSymbol", types.DocumentSymbolParams(editor.document(study)))
    assert [(one.name, one.detail) for one in symbols] == [("p", "5 MW"), ("1", "bus"), ("scenario s", "")]
    assert (corners(symbols[2].range), symbols[2].children[0].name) == ((3, 0, 5, 1), "base")


def test_formatting_keeps_line_ends_and_leaves_a_broken_script(editor, study):
    params = types.DocumentFormattingParams(editor.document(study), types.FormattingOptions(2, True))
    editor.type(study, "bus   1 :load 5 MW\r\nbus 2")
    (edit,) = editor.ask("textDocument/formatting", params)
    assert (corners(edit.range), edit.new_text) == ((0, 0, 1, 5), "bus 1: load 5 MW\r\nbus 2\r\n")
    editor.type(study, "bus   1 :load")
    assert not editor.ask("textDocument/formatting", params)


def test_an_open_part_counts_unsaved_and_is_checked_within_its_study(editor, study):
    (part := study.with_name("part.rel")).write_text("unit G at 1: capacity 5 MW\n")
    assert len(editor.type(part, part.read_text())) == 1
    assert editor.type(study, 'bus 1\ninclude "part.rel"\nset unit G: for 0.1') == []
    editor.until(part, lambda found: not found.diagnostics)
    assert "bus 1" in editor.at("hover", part, "unit G at |1: capacity 5 MW").contents.value
    (problem,) = editor.type(part, "\nunit G at 1: capacity 5 h")
    (summary,) = editor.until(study, lambda found: found.diagnostics)
    assert (problem.range.start.line, corners(summary.range)) == (1, (1, 8, 1, 18))
    assert summary.related_information[0].location.uri == part.as_uri()
    editor.close(part)
    editor.until(study, lambda found: not found.diagnostics)


def test_a_data_file_is_watched(editor, study):
    table = study.with_name("u.csv")
    assert len(editor.type(study, 'import units from "u.csv"')) == 1
    table.write_text("name,capacity [MW]\nA,5\nB,-6\n")
    (problem,) = editor.until(table, lambda found: found.diagnostics)
    assert problem.range.start.line == 2
    table.write_text("name,capacity [MW]\nA,5\nB,6\n")
    editor.until(study, lambda found: not found.diagnostics)
    editor.until(table, lambda found: not found.diagnostics)


@pytest.mark.parametrize(
    "statement",
    [
        'import matpower "four_bus.m"',
        'import psse "five_bus.raw"',
        'import pandapower "town.json"',
        'import rts_gmlc "gmlc"',
        'import profiles from "p.csv"',
        'profile p: file "p.csv", column "a"',
        'import units from "u.xlsx"',
        'include "part.rel"',
    ],
)
def test_a_keystroke_opens_no_file(editor, study, log, statement):
    from openpyxl import Workbook

    shutil.copytree(SAMPLES, study.parent, dirs_exist_ok=True)
    study.with_name("p.csv").write_text("a,b\n0.5,1\n1,0.5\n")
    study.with_name("part.rel").write_text("bus 1\n")
    book = Workbook()
    for row in (["name", "capacity [MW]"], ["A", 5]):
        book.active.append(row)
    book.save(study.with_name("u.xlsx"))
    first = editor.type(study, statement)
    opened = log.read_text(encoding="utf-8").count(str(study.parent))
    assert opened and types.DiagnosticSeverity.Error not in [one.severity for one in first]
    assert len(editor.type(study, f"# more\n{statement}")) == len(first)
    editor.at("completion", study, f"\n\n{statement}\nset bus |")
    assert log.read_text(encoding="utf-8").count(str(study.parent)) == opened


def test_a_kept_mistake_moves_with_its_statement(editor, study, log):
    study.with_name("p.csv").write_text("a,b\n0.5,1\n1,0.5\n")
    for blank in range(3):
        (problem,) = editor.type(study, "\n" * blank + " " * blank + 'profile p: file "p.csv", column "zz"')
        assert corners(problem.range) == (blank, 11 + blank, blank, 23 + blank)
    assert editor.type(study, 'profile p: file "p.csv", column "b"') == []
    assert log.read_text(encoding="utf-8").count(str(study.with_name("p.csv"))) == 1


def test_any_half_typed_study_gets_answers(editor, study):
    for end in range(0, len(STUDY), 23):
        for method in ("hover", "completion"):
            editor.at(method, study, STUDY[:end] + "|")
    assert editor.type(study, STUDY) == []


def test_a_request_that_fails_leaves_the_server_running(editor, study):
    with pytest.raises(JsonRpcException):
        editor.ask("textDocument/hover", types.HoverParams(editor.document(study), types.Position(0, 0)))
    assert editor.type(study, "bus 1") == []


def test_a_large_study_gets_its_full_check_after_a_pause(editor, study):
    script = "bus 1: load 5 MW\nunit G at 1: capacity 1 MW, count 3000\nassess generation as base\n"
    assert editor.type(study, script) == []
    (problem,) = editor.type(study, script + "unit H at 2: capacity 1 MW\nexpect base.lole < 1 h/yr")
    assert corners(problem.range) == (3, 10, 3, 11)
    # Only building the unit shows that it has no capacity.
    assert editor.type(study, script + "unit H at 1") == []
    (problem,) = editor.until(study, lambda found: found.diagnostics)
    assert corners(problem.range) == (3, 5, 3, 6)
    (problem,) = editor.type(study, "# moved\n" + script + "unit H at 1")
    assert corners(problem.range) == (4, 5, 4, 6)
    assert editor.type(study, "# moved\n" + script + "unit H at 1: capacity 1 MW") == []
    offered = editor.at("completion", study, script + "expect base.ee|").items
    assert [item.label for item in offered] == ["base.eens"]
