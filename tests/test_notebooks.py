"""pandas frames in and out, plots, and the example notebook in a real kernel."""

import json
import math

import nbformat
import pandas as pd
import pytest
from cli_support import TWO_UNITS, written
from nbclient import NotebookClient
from support import ROOT

import reldsl

UNITS = pd.DataFrame({"capacity (MW)": [10, 10], "for": [0.1, 0.2]}, index=["A", "B"])
FROM_FRAME = 'import units from "units"\ndemand: peak 15 MW\nassess generation'
ON_LOAD = 'unit G: capacity 10 MW\nprofile p: file "load"\ndemand: profile p\nassess generation'


def with_units(frame, **units):
    frame.attrs["units"] = units
    return frame


@pytest.mark.parametrize(
    "frame",
    [
        UNITS,
        UNITS.rename_axis("name"),
        UNITS.rename_axis("name").reset_index().set_axis([7, 3]),
        with_units(
            pd.DataFrame({"capacity": [0.01, 0.01], "for": [10, 20]}, ["A", "B"]), capacity="GW", **{"for": "%"}
        ),
        UNITS.assign(mttr=[math.nan, None]),
    ],
)
def test_a_frame_is_a_table(frame):
    assert reldsl.run_text(FROM_FRAME, tables={"units": frame})[0]["lolp"] == pytest.approx(0.28)


@pytest.mark.parametrize(
    ("index", "hours"),
    [
        (None, 1),
        (pd.date_range("2025-01-01", periods=4, freq="30min"), 0.5),
        (pd.date_range("2025-11-02", periods=4, freq="h", tz="America/Chicago"), 1),
        (pd.period_range("2025-01-01", periods=4, freq="D"), 24),
    ],
)
def test_a_series_is_a_profile_with_the_step_of_its_index(index, hours):
    load = pd.Series([5, 12.125, 13, 5], index, name="load (MW)")
    assert reldsl.run_text(ON_LOAD, tables={"load": load})[0]["eens"] == pytest.approx(5.125 * hours)


@pytest.mark.parametrize("index", [None, pd.date_range("2025-01-01", periods=4, freq="h")])
@pytest.mark.parametrize("at", range(4))
def test_a_missing_value_is_no_skipped_hour(index, at):
    load = pd.Series([5.0, 12, 13, 5], index, name="load (MW)")
    load.iloc[at] = math.nan
    with pytest.raises((reldsl.ScriptError, ValueError), match=f"row {at}" if index is None else f"load:{at + 2}:"):
        reldsl.run_text(ON_LOAD, tables={"load": load})


def test_a_frame_hides_a_file_beside_a_script(tmp_path):
    written(tmp_path / "units.csv", "name,capacity (MW)\nA,100\n")
    script = written(tmp_path / "s.rel", FROM_FRAME.replace('"units"', '"units.csv"'))
    study = reldsl.run(script, tables={"units.csv": UNITS})
    assert study[0]["lolp"] == pytest.approx(0.28) and "units.csv" in json.loads(study.to_json())["inputs"]
    assert reldsl.run(script)[0]["lolp"] == 0


@pytest.mark.parametrize(
    ("tables", "error", "words"),
    [
        ({"units": UNITS, "lines": UNITS}, reldsl.ScriptError, 'never reads the table "lines"'),
        ({"unitz": UNITS}, reldsl.ScriptError, "did you mean unitz"),
        ({"units": UNITS.assign(**{"for": [0.1, 3]})}, reldsl.ScriptError, "units:3:"),
        ({"units": [1, 2]}, TypeError, "is a list"),
        ({"units": pd.concat({"x": UNITS}, axis=1)}, ValueError, "2 levels of column names"),
    ],
)
def test_a_bad_frame_is_named(tables, error, words):
    with pytest.raises(error, match=words):
        reldsl.run_text(FROM_FRAME, tables=tables)


@pytest.fixture(scope="module")
def study():
    return reldsl.run_text(TWO_UNITS + "assess generation\nimportance birnbaum on lolp\nfind firm where lolp = 0.1")


def test_results_give_frames(study):
    assert study[0].to_pandas().loc["edns", ["value", "unit"]].tolist() == [pytest.approx(1.6), "MW"]
    assert study[0].to_pandas("copt")["probability"].tolist() == pytest.approx([0.72, 0.26, 0.02])
    assert study[1].to_pandas()["birnbaum_lolp"].to_dict() == pytest.approx({"B": 0.9, "A": 0.8})
    with pytest.raises(KeyError, match="did you mean copt"):
        study[0].to_pandas("cop")


def test_results_give_plots(study):
    (axes,) = study[1].plot().axes
    assert sorted(bar.get_width() for bar in axes.patches) == pytest.approx([0.8, 0.9])
    with pytest.raises(IndexError, match="1 plot"):
        study[1].plot(1)


def test_the_example_notebook_runs_and_shows_plots(tmp_path):
    notebook = nbformat.read(ROOT / "examples" / "adequacy.ipynb", as_version=4)
    NotebookClient(notebook, timeout=200, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in data for data in shown)
    assert any("<svg" in (page := data.get("text/html", "")) or "<img" in page for data in shown)
