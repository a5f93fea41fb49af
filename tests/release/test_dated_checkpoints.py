"""The checkpoints that release 0.1.0 made of studies with dated files or cases: resumed if still right, else named.

`dated_checkpoints.zip` has a folder for each study, in which the release ran it: `python test_dated_checkpoints.py`,
with the release first on the path, records it.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest

ARCHIVE = Path(__file__).with_name("dated_checkpoints.zip")
TOWN = """bus 1
bus 2: load 1 MW
unit G at 1: capacity 100 MW, for 0.1, mttr 20 h
link L from 1 to 2: for 0.05, mttr 10 h
profile p: file "load.csv"
demand: profile p
"""
CASE = 'import matpower "case.m"\nset units: for 0.1, mttr 20 h\n'
SIMULATE, ENUMERATE = "assess generation by simulation: years 20", "assess composite by enumeration"
# The script, the first time of its load, the angle limit of its case, and whether the release was right.
STUDIES = {
    "january": (TOWN + SIMULATE, "2023-01-01", 360, True),
    "july_simulated": (TOWN + SIMULATE, "2023-07-01", 360, False),
    "july_enumerated": (TOWN + ENUMERATE, "2023-07-01", 360, True),
    "july_maintained": (TOWN + "set unit G: maintenance [1: 1 d]\n" + ENUMERATE, "2023-07-01", 360, False),
    "wind_in_utc": (
        TOWN + 'profile w: file "wind.csv"\nunit W at 2: profile w\n' + ENUMERATE,
        "2023-01-01",
        360,
        False,
    ),
    "named_buses": (CASE + ENUMERATE, "2023-01-01", 360, True),
    "angle_limit": (CASE + ENUMERATE, "2023-01-01", 5, False),
}


def written(name, folder):
    script, start, angle, _ = STUDIES[name]
    times = [datetime.fromisoformat(start) + timedelta(hours=at) for at in range(48)]
    for file, zone in (("load", "-06:00"), ("wind", "Z")):
        rows = "".join(f"{time.isoformat()}{zone},{60 + at}\n" for at, time in enumerate(times))
        (folder / f"{file}.csv").write_text(f"time,{file} [{'kW' if zone == 'Z' else 'MW'}]\n{rows}")
    (folder / "case.m").write_text(
        "mpc.baseMVA = 100;\nmpc.bus = [1 3 0 0 0 0 1 1 0 230; 2 1 150 0 0 0 1 1 0 230];\nmpc.bus_name = {'A'; 'B'};\n"
        f"mpc.gen = [1 0 0 0 0 1 100 1 300 0];\nmpc.branch = [1 2 0 0.1 0 0 0 0 0 0 1 -{angle} {angle}];\n"
    )
    (folder / "study.rel").write_text(script)
    return folder / "study.rel"


def eens_and_warnings(script, *flags):
    from cli_support import cli

    status, out, err = cli("run", script, "--format", "json", *flags)
    assert status == 0, err
    return json.loads(out)["results"][0]["indices"]["eens"]["value"], err


@pytest.mark.parametrize("name", STUDIES)
def test_it_is_resumed_if_right_and_else_named_and_left(name, tmp_path):
    script, is_right = written(name, tmp_path), STUDIES[name][-1]
    with zipfile.ZipFile(ARCHIVE) as archive:
        archive.extractall(tmp_path)
    (path,) = (tmp_path / name).iterdir()
    with np.load(path) as stored:
        arrays = dict(stored)
    # A loss that is planted shows only if the file is read.
    sums = arrays["tally_sums 0"][0] if "tally_sums 0" in arrays else arrays["tally_sums"]
    sums[1, 0] += 1000
    np.savez(path, **arrays)
    before, fresh = path.read_bytes(), eens_and_warnings(script)[0]
    found, said = eens_and_warnings(script, "--checkpoint", tmp_path / name)
    assert (found != fresh, path.name not in said, path.read_bytes()) == (is_right, is_right, before)


def test_other_dates_get_another_checkpoint(tmp_path):
    for name in ("january", "july_simulated"):
        eens_and_warnings(written(name, tmp_path), "--checkpoint", tmp_path / "kept")
    assert len(list((tmp_path / "kept").iterdir())) == 2


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        kept = Path(scratch, "kept")
        for study in STUDIES:
            line = ["-m", "reldsl", "run", written(study, Path(scratch)), "--checkpoint", kept / study]
            subprocess.run([sys.executable, *line], check=True, cwd=scratch, stdout=subprocess.DEVNULL)
        shutil.make_archive(str(ARCHIVE.with_suffix("")), "zip", kept)
