import copy
import json
import math
import pickle
import subprocess
import sys

import pytest
from cli_support import TWO_UNITS, cli, written

import reldsl
from reldsl.analyses.assessment import Assess
from reldsl.base.refusal import Refusal

SCRIPT = TWO_UNITS + "assess generation as base\nexpect lolp < 0.1 as low\nimportance birnbaum on lolp as parts\n"


@pytest.fixture(scope="module")
def study():
    return reldsl.run_text(SCRIPT)


def test_exactly_these_names_are_public(study):
    def public(thing):
        return " ".join(sorted(name for name in dir(thing) if name[0] != "_" and not hasattr(float, name)))

    assert public(reldsl) == "Figure Result ScriptError Study Table Verdict from_pandapower run run_text"
    assert public(study) == "notes passed printed results title to_json verdicts warnings write_report"
    assert public(study[0]) == "details indices kind method name notes plot scenario statement tables to_pandas"
    assert public(study[0]["lolp"]) == "lower stderr unit upper value"
    assert public(study[1].tables["components"]) == "columns records to_pandas units"
    assert public(study.verdicts[0]) == "context found name note passed statement"
    assert all(getattr(reldsl, name).__doc__ for name in reldsl.__all__)


def test_importing_the_package_loads_nothing():
    code = "import sys, reldsl; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_an_index_is_a_number_with_a_unit(study):
    eens = study["base"]["EUE"]
    assert isinstance(eens, float) and eens == pytest.approx(1.6 * 8760)
    assert (eens.unit, eens.stderr, repr(eens), f"{eens:.0f}") == ("MWh/yr", None, "14016 MWh/yr", "14016")
    assert type(eens * 2) is float and json.loads(json.dumps(eens)) == eens
    assert pickle.loads(pickle.dumps(eens)).unit == copy.deepcopy(eens).unit == "MWh/yr"


def test_a_sampled_index_carries_its_error():
    eens = reldsl.run_text('include "rbts"\nassess composite: samples 5000')[0]["eens"]
    assert 0 < eens.stderr < eens / 10 and "±" in str(eens)


def test_an_undefined_figure_is_nan():
    study = reldsl.run_text(TWO_UNITS + "importance rrw on lolp", overrides={"peak": "5 MW"})
    table = study[0].tables["components"]
    assert math.isnan(table["A", "rrw_lolp"]) and table["A", "rrw_lolp"].value is None
    assert table.records()[0]["rrw_lolp"] is None and table.to_pandas()["rrw_lolp"].dtype == float


def test_tables(study):
    # With one unit failed all is lost; with it perfect the other decides: 1 - 0.1 for B, 1 - 0.2 for A.
    table = study["parts"].tables["components"]
    assert [(row["name"], row["birnbaum_lolp"]) for row in table.records()] == [
        ("B", pytest.approx(0.9)),
        ("A", pytest.approx(0.8)),
    ]
    assert (len(table), table["A", "rank"], table["A", "birnbaum_lolp"]) == (2, 2, pytest.approx(0.8))
    assert table.to_pandas().loc["B", "birnbaum_lolp"] == pytest.approx(0.9)
    assert study["base"].tables["copt"].to_pandas().attrs["units"]["outage"] == "MW"


def test_pandas_is_optional(study, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        study["base"].tables["copt"].to_pandas()


def test_a_failed_expectation_is_a_verdict(study):
    (verdict,) = study.verdicts
    assert (study.passed, verdict.passed, verdict.name, verdict.found) == (False, False, "low", pytest.approx(0.28))


def test_a_wrong_key_gets_a_hint(study):
    assert "base" in study and "bass" not in study and "eens" in study["base"]
    for lookup, hint in [
        (lambda: study["bass"], "did you mean base"),
        (lambda: study["base"]["eenz"], "did you mean eens"),
        (lambda: study["parts"]["components"], "is a table"),
        (lambda: study["parts"].tables["components"]["a", "rank"], "did you mean A"),
    ]:
        with pytest.raises(KeyError, match=hint):
            lookup()


def test_a_file_gives_what_the_command_does(tmp_path):
    path = written(tmp_path / "s.rel", SCRIPT)
    study = reldsl.run(path, overrides={"peak": "10 MW"})
    assert study["base"]["lolp"] == pytest.approx(0.02)
    assert study.to_json() == cli("run", path, "--format", "json", "--set", "peak=10 MW").out
    with pytest.raises(OSError, match="is an input"):
        study.write_report(path)
    assert reldsl.run_text('include "s.rel"', folder=tmp_path)["base"]["lolp"] == pytest.approx(0.28)


def test_a_figure_can_be_an_override(study):
    # The peak becomes 1.6 MW, which either unit can carry.
    assert reldsl.run_text(SCRIPT, overrides={"peak": study["base"]["edns"]})["base"]["lolp"] == pytest.approx(0.02)


def test_every_mistake_is_in_the_error():
    with pytest.raises(reldsl.ScriptError) as raised:
        reldsl.run_text("bus 1: lod 3 MW\nbus 2: load 3")
    assert [message.split(": ")[0] for message in raised.value.messages] == ["<script>:1:8", "<script>:2:13"]
    assert raised.value.finished is None and str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_what_finished_before_a_failure_is_kept(monkeypatch):
    def refuse(*arguments):
        raise Refusal("too hard")

    monkeypatch.setattr(Assess, "run", refuse)
    with pytest.raises(reldsl.ScriptError, match="too hard") as raised:
        reldsl.run_text(TWO_UNITS + "importance raw on lolp as first\nassess generation")
    assert [result.name for result in raised.value.finished] == ["first"]


def test_slips_in_a_call(tmp_path):
    with pytest.raises(ValueError, match="run_text"):
        reldsl.run(SCRIPT)
    with pytest.raises(TypeError, match="use run"):
        reldsl.run_text(tmp_path)
    with pytest.raises(ValueError, match="workers"):
        reldsl.run_text(SCRIPT, workers=0)
    with pytest.raises(reldsl.ScriptError, match="there is no file"):
        reldsl.run(tmp_path / "none.rel")


def test_display_keeps_names_as_text():
    study = reldsl.run_text(SCRIPT.replace("unit A", 'unit "<i>A"'))
    for shown in (study, study["parts"], study["parts"].tables["components"]):
        assert "&lt;i&gt;A" in shown._repr_html_() and "<i>" not in shown._repr_html_()
        assert "<i>A" in repr(shown)


def test_from_pandapower_hands_the_network_to_the_converter(monkeypatch):
    monkeypatch.setattr("reldsl.importers.pandapower.reader.script_from_net", lambda net, switches: f"bus {net}\n")
    assert reldsl.from_pandapower(7) == "bus 7\n"
