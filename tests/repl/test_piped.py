import json

import pytest
from cli_support import TWO_UNITS, cli, written

from reldsl.analyses.assessment import Assess
from reldsl.base.refusal import Refusal
from reldsl.engines.execution.runtime import Runtime
from reldsl.repl.controller import Controller
from reldsl.repl.entries import Entry
from reldsl.repl.topics import COMMANDS
from reldsl.schema.statements import STATEMENT_WORDS

UNCHANGED = "assess generation\nexpect lolp = 0.28\nexpect edns = 1.6 MW\n"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def rows(text):
    return [" ".join(line.split()) for line in text.splitlines()]


def test_commands_are_no_words_of_the_language():
    assert not {*COMMANDS, "exit"} & set(STATEMENT_WORDS)


def test_exit_statuses():
    assert cli(stdin=TWO_UNITS + UNCHANGED).status == 0
    assert cli(stdin=TWO_UNITS + "assess generation\nexpect lolp = 0").status == 1
    assert cli(stdin="quit\nnonsense") == (0, "", "")


@pytest.mark.parametrize(
    "mistake",
    [
        "asess generation",
        "unit C: capacity 10",
        "unit C: for 0.1",
        "unit C at nowhere: capacity 10 MW",
        "unit A: capacity 99 MW",
        "set units: capacity 99 MW, fro 0",
        "set units: capacity 99 MW,",
        "remove [A, Z]",
        "area X: buses [1,",
        'include "missing.rel"',
        "scenario s { set unit A: for 2 }",
        "importance raw on nothing",
        "}",
        "undo twice",
        "show nothing at all",
    ],
)
def test_a_mistake_is_told_once_and_changes_nothing(mistake):
    status, out, err = cli(stdin=f"{TWO_UNITS}{mistake}\n{UNCHANGED}")
    assert status == 2 and err.startswith("<input>:5:") and err.count("error:") == 1
    assert out.count("pass  ") == 2 and "FAIL" not in out


@pytest.mark.parametrize("error", [KeyboardInterrupt(), Refusal("too hard"), ZeroDivisionError()], ids=repr)
def test_a_run_that_stops_takes_its_changes_with_it(folder, monkeypatch, capsys, error):
    def stop(*arguments):
        raise error

    written(folder / "more.rel", "remove [A]\nassess generation as base\n")
    controller = Controller(Runtime(), interactive=False)
    controller.take(Entry(TWO_UNITS, 1))
    with monkeypatch.context() as patch:
        patch.setattr(Assess, "run", stop)
        assert controller.take(Entry('include "more.rel"', 5)) != isinstance(error, KeyboardInterrupt)
    assert capsys.readouterr().err
    controller.take(Entry("assess generation as base\nexpect lolp = 0.28", 6))
    assert "pass  expect" in capsys.readouterr().out


def test_statements_of_several_lines():
    script = "unit A:\n  capacity 10 MW,  # why\n\n  for 0.1\nprofile help: values [\n 1,\n 1\n]\ndemand: peak 5 MW\n"
    status, out, err = cli(
        stdin=script + "scenario s {\n\n  set unit A: for 0.5\n  assess generation\n}\nexpect lolp = 0.5"
    )
    assert (status, err) == (0, "") and "pass  expect" in out


def test_names_may_be_declared_further_down():
    script = "unit A at 1: type T\nbus 1: load peak\nlet peak = 5 MW\ntype T: capacity 10 MW, for 0.1\n"
    status, out, err = cli(stdin=script + "assess generation\nexpect lolp = 0.1")
    assert (status, err) == (0, "") and "pass  expect" in out


def test_a_name_that_is_never_declared_is_reported_at_the_end():
    status, _, err = cli(stdin="line L from 1 to 2\nbus 1\n")
    assert status == 2 and err.startswith("<input>:1:18: error: there is no bus named 2")


def test_undo():
    _, out, err = cli(stdin=TWO_UNITS + "remove [A]\nassess generation as x\nundo\nundo\nlet x = 1\n" + UNCHANGED)
    assert err == "" and out.count("pass  ") == 2 and "undone: remove [A]" in out
    assert cli(stdin="undo").out.strip() == "there is nothing to undo"
    assert cli(stdin=TWO_UNITS + "assess generation as x\nundo\nassess generation as x\n").status == 0


def test_show_fills_in_types_and_outage_data():
    script = "type T: mttf 990 h, mttr 10 h\nbus 1: iear 2500 $/MWh\nunit G at 1: type T, capacity 2000 kW, count 2\n"
    assert "G.2 1 2 T 0.01 8.84848 10" in rows(cli(stdin=script + "show units").out)
    assert rows(cli(stdin=script + "show bus 1").out)[:3] == ["buses iear", "$/kWh", "1 2.5"]
    assert rows(cli(stdin=script + "show").out)[0] == "1 bus, 2 units (4 MW), 1 type"
    assert cli(stdin=script + "show G").out == cli(stdin=script + "show type T").out
    assert "T 0.01 8.84848 10" in rows(cli(stdin=script + "show types").out)
    assert "peak 15 MW" in rows(cli(stdin=TWO_UNITS + "show values").out)


def test_a_mistake_in_show_is_marked_where_it_was_typed():
    assert cli(stdin=TWO_UNITS + "show [A, b]").err.splitlines() == [
        "<input>:5:10: error: there is no component named b",
        "  5 | show [A, b]",
        "    |          ^",
        "  hint: did you mean B?",
    ]


def test_more_shows_what_was_cut():
    cut, _, whole = cli(stdin="unit G: capacity 1 MW, count 200\nshow units\nmore").out.partition("`more` shows them")
    assert "G.200" not in cut and "G.200" in whole


@pytest.mark.parametrize(("typed", "hint"), [("shwo lines", "did you mean show?"), ("load rts79", 'include "rts79"')])
def test_hints_know_the_prompt(typed, hint):
    assert hint in cli(stdin=typed).err


def test_a_saved_script_gives_the_same_results_from_another_folder(folder):
    written(folder / "data" / "units.csv", "name,capacity [MW],for\nA,10,0.1\nB,10,0.2\n")
    written(folder / "data" / "load.csv", "load [pu]\n1\n0.5\n")
    (folder / "out").mkdir()
    typed = (
        '# Mine\nIMPORT units from "data/units.csv"\nwrong\ndemand: peak 15MW, profile P\n'
        'profile P: file "data/load.csv"\nremove [A]\nundo\nassess generation\nsave out/s\n'
    )
    assert "warning" not in cli(stdin=typed).err
    assert (folder / "out" / "s.rel").read_text() == (
        '# Mine\nimport units from "../data/units.csv"\nprofile P: file "../data/load.csv"\n'
        "demand: peak 15 MW, profile P\nassess generation\n"
    )
    lolp = json.loads(cli("run", "out/s.rel", "--format", "json").out)["results"][0]["indices"]["lolp"]["value"]
    assert lolp == pytest.approx((0.28 + 0.02) / 2)


def test_save_replaces_a_file_only_when_told_to_and_never_an_input(folder):
    mine = written(folder / "mine.rel", "bus 9\n")
    assert "save! mine.rel" in cli(stdin="bus 1\nsave mine.rel").err
    assert "is an input" in cli(stdin='include "mine.rel"\nsave! mine.rel').err
    assert "writes a .html file" in cli(stdin="bus 1\nreport! mine.rel").err
    assert "nothing to save" in cli(stdin="save! mine.rel").err
    assert mine.read_text() == "bus 9\n"
    assert cli(stdin="bus 1\nsave! mine.rel\nbus 2\nsave mine.rel").status == 0
    assert mine.read_text() == "bus 1\nbus 2\n"


def test_save_warns_if_the_script_would_mean_something_else():
    typed = "bus a\nbus b\nunit G at a: capacity 1 MW\narea X: buses [a]\nlet a = b\nsave s.rel"
    assert "the script gives another model" in cli(stdin=typed).err


def test_starting_from_a_study(folder):
    written(folder / "in" / "part.rel", TWO_UNITS)
    study = written(folder / "in" / "s.rel", '# Kept\ninclude "part.rel"\nassess generation as base\n')
    status, out, _ = cli("repl", study, stdin="expect base.lolp = 0.28\nsave! in/s.rel")
    assert status == 0 and "pass  expect" in out
    assert study.read_text() == '# Kept\ninclude "part.rel"\nassess generation as base\nexpect base.lolp = 0.28\n'
    assert cli("repl", "none.rel").status == cli("repl", written(folder / "bad.rel", "bus")).status == 2


def test_a_report_from_the_prompt_has_the_authors_words(folder):
    assert cli(stdin=TWO_UNITS + 'study question "Will it hold?"\nassess generation\nreport r').status == 0
    assert "Will it hold?" in (folder / "r.html").read_text(encoding="utf-8")


def test_scenarios_typed_apart_are_compared_and_reported(folder):
    scenarios = "scenario one { assess generation }\nscenario two {\nset unit B: for 0\nassess generation\n}\n"
    status, out, _ = cli(stdin=TWO_UNITS + scenarios + "report r")
    # lole falls from 0.28 to 0.1 of 8760 h.
    assert status == 0 and "-1577" in out.partition("scenarios side by side")[2]
    assert "Scenarios side by side" in (folder / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_windows_input(encoding):
    status, out, _ = cli(stdin="bus Köln: load 5 MW\r\nshow buses\r\n".encode(encoding))
    assert status == 0 and "Köln 5" in rows(out)
