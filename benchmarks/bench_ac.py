"""AC networks on one core, against release 0.1.0. Set RTS_GMLC to the folder of that data set to include it."""

import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from bench_large import STRESS, case
from measure import Row, agree

RELEASE = "632cfb3"
HERE = Path(__file__).resolve().parent.parent
YEARS, RELEASE_YEARS, DRAWS = 3000, 150, 10_000


def timed(code, folder, script):
    """The JSON result of a script, run by the package in the folder `code`."""
    (folder / "benchmark.rel").write_text(script, encoding="utf-8")
    line = [sys.executable, "-m", "reldsl", "run", "benchmark.rel", "--format", "json", "--timing", "--workers", "1"]
    environment = os.environ | {"PYTHONPATH": str(code)}
    run = subprocess.run(line, cwd=folder, env=environment, stdout=subprocess.PIPE, text=True, check=True)
    return json.loads(run.stdout)["results"][0]


def speed(what, ours, theirs, unit, least, aim):
    measured = f"{ours / theirs:.1f}x ({ours:,.0f} against {theirs:,.1f} {unit}/s)"
    return Row(what, measured, f"{least}x, aiming for {aim}x", ours >= least * theirs)


def simulated(release, folder, what, model):
    """The release's years are the first of ours, so on those the answers must be the same."""
    script = model + "assess composite by simulation: years {}\n"
    theirs, ours = (timed(code, folder, script.format(RELEASE_YEARS)) for code in (release, HERE))
    for name in ("lole", "eens", "lolf"):
        right = theirs["indices"][name]["value"]
        agree(f"{what}: {name}", ours["indices"][name]["value"], right, 1e-5 * right)
    ours = YEARS / timed(HERE, folder, script.format(YEARS))["seconds"]
    return speed(f"{what}, {YEARS:,} years", ours, RELEASE_YEARS / theirs["seconds"], "years", 10, 100)


def sampled(release, folder):
    """The draws differ from the release's, so the answers agree only within their errors."""
    model, what = case("case_ACTIVSg2000", STRESS), f"ACTIVSg2000 at {STRESS:.0%} load, {DRAWS:,} draws"
    timed(HERE, folder, f"{model}assess composite: samples 100\n")
    ours, theirs = (timed(code, folder, f"{model}assess composite: samples {DRAWS}\n") for code in (HERE, release))
    for name in ("lole", "eens"):
        one, other = ours["indices"][name], theirs["indices"][name]
        agree(f"{what}: {name}", one["value"], other["value"], 3 * (one["stderr"] ** 2 + other["stderr"] ** 2) ** 0.5)
    return speed(what, DRAWS / ours["seconds"], DRAWS / theirs["seconds"], "draws", 3, 10)


def run():
    with tempfile.TemporaryDirectory() as name:
        folder, release = Path(name), Path(name) / "release"
        archive = subprocess.run(["git", "archive", RELEASE], cwd=HERE, stdout=subprocess.PIPE, check=True).stdout
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(release, filter="data")
        if data := os.environ.get("RTS_GMLC"):
            model = f'import rts_gmlc "{Path(data).resolve().as_posix()}"\ndemand: peak 9500 MW\n'
            yield simulated(release, folder, "RTS-GMLC at 9,500 MW", model)
            yield simulated(release, folder, "the same without storage", model + "remove storages\n")
        else:
            yield Row("RTS-GMLC", "not run: RTS_GMLC is not set")
        yield sampled(release, folder)
