"""Whatever a file holds, reading it gives a model or a located message."""

import io
import re
import shutil

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import ROOT

from reldsl.checker.planner import plan_file

SAMPLES = ROOT / "tests/importers/samples"
UNITS = 'name;at;capacity [MW];for;count;states;type\nA;1;1.200,5;3%;2;;\n"B";1;40;;;"40 MW: 1";t\n'
BOOK = openpyxl.Workbook()
for row in (["name", "capacity [MW]"], ["A", 5], ["B", "=B2"]):
    BOOK.active.append(row)
BOOK.save(WORKBOOK := io.BytesIO())
PROFILE = 'profile p: file "data"'
READERS = {
    "matpower": ('import matpower "data"', "data", (SAMPLES / "four_bus.m").read_bytes()),
    "matlab code": (
        'import matpower "data"',
        "data",
        b"mpc.baseMVA = 2^3;\nmpc.bus = [1 3 5 0 0 0 1 1 0 20];\nmpc.gen = [];\nmpc.branch = zeros(0, 13);\n"
        b"define_constants\nk = mpc.bus(1, 10) * 50;\nif 1\nmpc.bus(:, [PD 4]) = mpc.bus(:, [3 QD]) / k;\nelse\nend",
    ),
    "psse": ('import psse "data"', "data", (SAMPLES / "five_bus.raw").read_bytes()),
    "rawx": ('import psse "data"', "data", (ROOT / "tests/cases/files/raw_json.rawx").read_bytes()),
    "pandapower": ('import pandapower "data"', "data", (SAMPLES / "town.json").read_bytes()),
    "table": ('bus 1\ntype t\nimport units from "data"', "data", UNITS.encode()),
    "workbook": ('import units from "data"', "data", WORKBOOK.getvalue()),
    "stamps": (PROFILE, "data", b"when,load [MW]\n01/02/2020 23:00,5\n02/02/2020 00:00,6\n02/02/2020 01:00,7 MW\n"),
    "counts": (PROFILE, "data", b"week\tday\thour\tminute\tload\n1\t7\t24\t0\t50%\n2\t1\t1\t0\t60%\n2\t1\t2\t0\t0,7\n"),
    "profiles": ('import profiles from "data"', "data", b"time,a,b [kWh]\n44000.5,1,2\n44001,1,2\n44001.5,1,2\n"),
    "zones": (
        PROFILE + ", rows [z: a], fill_gaps 1 h",
        "data",
        b"date,HE,tz,z,MW\n11/05/2023,1,EDT,a,5\n11/05/2023,2,EDT,a,6\n11/05/2023,2,EST,a,7\n11/05/2023,3,EST,b,7\n",
    ),
    "months": (PROFILE + ', time_zone "CET"', "data", b"month,1995,1996\n1,0.5,1\n2,0.5,1\n3,1,1\n"),
    "script": ('include "data"', "data", (ROOT / "reldsl/systems/rbts.rel").read_bytes().partition(b"profile")[0]),
    **{
        name: ('import rts_gmlc "gmlc"', f"gmlc/{name}", (SAMPLES / "gmlc" / name).read_bytes())
        for name in ("SourceData/gen.csv", "SourceData/timeseries_pointers.csv", "series/load.csv")
    },
}
PIECES = [
    *(b"", b"0", b"-1", b"2", b"4", b"0.5", b"1e308", b"1e-320", b"1e999", b"9" * 30, b"Inf", b"-Inf", b"NaN", b"null"),
    *(b"true", b"x", b"\n", b",", b";", b" ", b'"', b"'", b"[", b"]", b"(", b"%", b"#", b"/", b"\0", b"\xff"),
    *("²".encode(), "٣".encode(), b"[]", b"Q"),
]
EDITS = st.lists(st.tuples(st.integers(0, 10_000), st.integers(0, 2), st.sampled_from(PIECES)), min_size=1, max_size=4)


def edited(content, edits):
    tokens = re.findall(rb"[\w.\-]+|.", content, re.S)
    words = [at for at, token in enumerate(tokens) if token[-1:].isalnum()]
    for place, how, piece in edits:
        at = words[place % len(words)] if how else place % len(tokens)
        tokens[at] = piece + (tokens[at] if how == 2 and not piece[-1:].isalnum() else b"")
    return b"".join(tokens)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return shutil.copytree(SAMPLES / "gmlc", tmp_path_factory.mktemp("any") / "gmlc").parent


@pytest.mark.parametrize("reader", READERS)
@settings(max_examples=60)
@given(edits=EDITS, cut=st.none() | st.none() | st.integers(0, 2000), noise=st.binary(max_size=60))
def test_a_model_or_a_message(folder, reader, edits, cut, noise):
    script, name, sound = READERS[reader]
    (folder / "study.rel").write_text(script)
    try:
        for content in (edited(sound, edits)[:cut], noise):
            (folder / name).write_bytes(content)
            plan = plan_file(folder / "study.rel")
            assert all(re.match(r".+:\d+:\d+: (error|warning): \S", str(found)) for found in plan.diagnostics)
            # Only a script may be empty, and a profile is no component.
            assert plan.errors or plan.system.components or "profile" in script or reader == "script"
    finally:
        (folder / name).write_bytes(sound)
