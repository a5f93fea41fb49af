import shutil
from dataclasses import replace

import pytest
from support import ROOT, command, outcome_of, system_of

from reldsl.cli import main

SAMPLES = ROOT / "tests/importers/samples"
IMPORTS = {"four_bus.m": "matpower", "five_bus.raw": "psse", "town.json": "pandapower", "gmlc": "rts_gmlc"}


def converted(file, output, source_format=None):
    options = ["--output", output] * bool(output) + ["--from", source_format] * bool(source_format)
    return main(["convert", *map(str, [file, *options])])


def plain(part):
    profile = getattr(part, "profile", None)
    return (replace(part, profile=None), profile.levels.tolist(), profile.measure, profile.step) if profile else part


def results(script, folder):
    return [(result.scenario, result.indices, result.tables) for result in outcome_of(script, folder).results]


@pytest.mark.parametrize("name", IMPORTS)
def test_a_converted_case_is_the_same_system_to_the_last_digit(tmp_path, name):
    assert converted(SAMPLES / name, tmp_path / "out.rel") == 0
    ours, theirs = system_of('include "out.rel"', tmp_path), system_of(f'import {IMPORTS[name]} "{name}"', SAMPLES)
    assert [*map(plain, ours.components + ours.areas)] == [*map(plain, theirs.components + theirs.areas)]
    assert (ours.base, ours.slack) == (theirs.base, theirs.slack)


def test_fuels_are_still_types(tmp_path):
    converted(SAMPLES / "four_bus.m", tmp_path / "out.rel")
    script = 'let coal = 5\ninclude "out.rel"\nset type coal: for 0.1\nremove type "natural gas"'
    outages = {unit.name: unit.outage.unavailability for unit in system_of(script, tmp_path).units}
    assert outages == {"G1": 0.1, "G3": 0, "G5": 0.1}


def test_a_study_is_written_out_whole_and_gives_the_same_results(tmp_path):
    (old := tmp_path / "old").mkdir()
    (old / "parts").mkdir()
    (old / "parts/u.csv").write_text(
        'name,capacity [kW],for,count,states,maintenance\n"A ""#1""",2500,3%,2,,\nat,,,,2 MW: 0.7; 0 MW: 0.3,1: 1 h\n'
    )
    (old / "parts/load.csv").write_text("hour,load [kW],sun\n1,3100,0.1\n2,6500,0.7\n")
    (old / "parts/all.rel").write_text('import units from "u.csv"\nprofile p: file "load.csv", column load # why')
    (old / "worse.csv").write_text("name,for\nS,0.2\nat,\n")
    (old / "study.rel").write_text(
        'include "parts/all.rel"\nimport profiles from "parts/load.csv"\ndemand: profile p\n'
        'unit S: capacity 1 MW, profile sun\nassess generation\nscenario worse { set components from "worse.csv"\n'
        "assess generation }\n"
    )
    assert converted(old / "study.rel", tmp_path / "new.rel") == 0
    wanted = results('include "study.rel"', old)
    for name in ("parts/u.csv", "parts/all.rel", "worse.csv"):
        (old / name).unlink()
    assert wanted[0][1]["eens"].value < wanted[1][1]["eens"].value
    assert results('include "new.rel"', tmp_path) == wanted


@pytest.mark.parametrize(
    ("file", "output", "words"),
    [
        ("case.m", "case.m", "is an input"),
        ("case.m", "no/out.rel", "there is no folder"),
        ("case.txt", "out.rel", "cannot tell the format"),
        ("broken.m", "out.rel", "never closed"),
        ("absent.m", "out.rel", "there is no file"),
    ],
)
def test_nothing_is_written_after_a_mistake(tmp_path, capsys, file, output, words):
    for name in ("case.m", "case.txt"):
        shutil.copy(SAMPLES / "four_bus.m", tmp_path / name)
    (tmp_path / "broken.m").write_text("mpc.bus = [")
    (tmp_path / "out.rel").write_text("# kept")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert converted(tmp_path / file, tmp_path / output) == 2
    assert words in capsys.readouterr().err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_the_command_prints_the_script(tmp_path):
    shutil.copy(SAMPLES / "four_bus.m", tmp_path / "case.txt")
    done = command("convert", "case.txt", "--from", "matpower", cwd=tmp_path)
    assert done.returncode == 0
    assert 'line L4 from 35 to 40: x 0.21 pu, rating 900 MW, shift -3 deg, type "transformer"\n' in done.stdout
