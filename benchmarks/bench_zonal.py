"""A planner's system: 20 zones with their own weather and batteries. On one core unless a row says otherwise."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest import mock

import plain_zonal
from measure import Row, agree, study

MAKER = Path(__file__).with_name("make_interconnection.py")
YEARS, PLAIN_PASSES = 20_000, 200
SIMULATE = "assess composite by simulation: years {}\n"


def made(folder, zones, years):
    """The line that includes such a system."""
    name = f"{zones}-{years}"
    subprocess.run([sys.executable, MAKER, folder / name, "--zones", str(zones), "--years", str(years)], check=True)
    return f'include "{name}/model.rel"\n'


def alone(folder, script):
    return study(folder, script, "--workers", "1")


def against_plain(folder, model):
    (_, eens), (_, error), theirs = plain_zonal.timed(*plain_zonal.read(folder / "20-10"), PLAIN_PASSES)
    _, megabytes, (result,) = alone(folder, model + SIMULATE.format(YEARS))
    ours, energy = YEARS / result["seconds"], result["indices"]["eens"]
    # Its stores give in no stated order, which loses somewhat more.
    agree("eens", energy["value"], eens, 3 * (error + energy["stderr"]) + 0.2 * eens)
    measured = f"{ours / theirs:.1f}x ({ours:,.0f} against {theirs:,.0f} years/s), {megabytes:.0f} MB"
    what = f"{YEARS:,} years with every table, against `plain_zonal.py`"
    return Row(what, measured, "1x and 500 MB, aiming for 10x", ours >= theirs and megabytes < 500)


def questions(folder, model):
    draws = "".join(f"assess composite by sampling: samples 20000, seed {seed}\n" for seed in (1, 2))
    runs = [[one["seconds"] for one in alone(folder, f"{model}remove storages\n{draws}")[2]] for _ in range(3)]
    first, second = map(statistics.median, zip(*runs, strict=True))
    yield Row("sampling without batteries, 20,000 draws, median of three", f"{second:.1f} s", "2 s", second <= 2)
    yield Row("the same as a run's first analysis, which loads SciPy and Numba", f"{first:.1f} s", "2 s", first <= 2)
    asked = "credit elcc of storage Battery3 on eens\nimportance birnbaum on eens\n"
    _, megabytes, (base, credit, ranked) = alone(folder, model + SIMULATE.format(1000) + asked)
    seconds = credit["seconds"]
    yield Row("ELCC of one battery, 1,000 years", f"{seconds:.1f} s", "30 s, aiming for 5 s", seconds <= 30)
    ratio, count = ranked["seconds"] / base["seconds"], len(ranked["tables"]["components"])
    measured = f"{ratio:.0f} times the assessment ({ranked['seconds']:.1f} s), {megabytes:.0f} MB"
    yield Row(f"importance of its {count} components, 1,000 years", measured, "30 times, aiming for 3", ratio <= 30)


def two_workers(folder, model):
    runs = [study(folder, model + SIMULATE.format(8 * YEARS), "--workers", count)[2][0] for count in "12"]
    one, two = (run.pop("seconds") for run in runs)
    agree("the results of one and two workers", json.dumps(runs[0]) == json.dumps(runs[1]), True, 0)
    return Row(
        f"two workers against one, {8 * YEARS:,} years",
        f"{one / two:.2f}x ({one:.1f} to {two:.1f} s)",
        "1.7x",
        one >= 1.7 * two,
    )


def growth(folder, small, larger):
    """The time is for the same number of passes."""
    _, least, (base,) = alone(folder, small + SIMULATE.format(1000))
    for what, (model, years) in larger.items():
        _, megabytes, (result,) = alone(folder, model + SIMULATE.format(years))
        ratios = result["seconds"] / base["seconds"], megabytes / least
        yield Row(what, "{:.1f} times the time, {:.1f} the memory".format(*ratios), "about linear", max(ratios) < 15)


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small, model = made(folder, 20, 1), made(folder, 20, 10)
        with mock.patch.dict(os.environ, XDG_CACHE_HOME=str(folder / "cache")):
            seconds = alone(folder, small + SIMULATE.format(2))[0]
        yield Row("a first run, which compiles, whole process", f"{seconds:.0f} s", "30 s", seconds < 30)
        alone(folder, small + SIMULATE.format(2) + "importance birnbaum on eens of storages\n")
        yield against_plain(folder, model)
        yield from questions(folder, model)
        yield two_workers(folder, model)
        larger = {"ten weather years against one": (model, 10_000)}
        yield from growth(
            folder, small, larger | {"200 zones against 20, one weather year": (made(folder, 200, 1), 1000)}
        )
