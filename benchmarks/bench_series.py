"""Reading long tables of profiles: `reldsl check` as a whole process, beside pandas reading the same file."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from measure import Row, process

MAKER = Path(__file__).with_name("make_interconnection.py")
STUDY = 'include "model.rel"\nassess composite by simulation\n'
PANDAS = (
    "import pandas, sys, time; t = time.perf_counter(); pandas.read_csv(sys.argv[1]); print(time.perf_counter() - t)"
)
REFUSED = "import sys; from reldsl.cli import main; sys.stderr = sys.stdout; assert main(['check', sys.argv[1]]) == 2"


def check(folder, script, repeats=3):
    """The least seconds, and the peak MB."""
    (path := folder / "study.rel").write_text(script)
    return min(process("-m", "reldsl", "check", path)[:2] for _ in range(repeats))


def stamps(count, minutes):
    times = np.datetime64("2010-01-01T00:00") + np.arange(count) * np.timedelta64(minutes, "m")
    return np.datetime_as_string(times).tolist()


def ten_years(folder):
    process(MAKER, folder)
    table = folder / "weather.csv"
    theirs = min(float(process("-c", PANDAS, table)[2]) for _ in range(3))

    def row(what, seconds, megabytes):
        measured = f"{seconds:.2f} s, {megabytes:.0f} MB; {seconds / theirs:.1f} times pandas' read alone"
        return Row(what, measured, "1.5 s, 250 MB", seconds < 1.5 and megabytes < 250)

    yield row("ten years of 60 columns", *check(folder, 'include "model.rel"'))
    yield row("the same with an analysis", *(small := check(folder, STUDY)))
    header, *rows = table.read_text().splitlines()
    each = "".join(f'profile {name.split()[0]}: file "weather.csv", column "{name}"\n' for name in header.split(","))
    yield row("a statement for each column", *check(folder, each))
    dated = (f"{time}-06:00,{line}\n" for time, line in zip(stamps(len(rows), 60), rows, strict=True))
    table.write_text(f"time,{header}\n{''.join(dated)}")
    yield row("with an analysis, and dated", *check(folder, STUDY))
    process(MAKER, folder, "--years", 100)
    time, memory = np.divide(check(folder, STUDY, 1), small)
    yield Row(
        "ten times the years", f"{time:.1f} times the time, {memory:.1f} the memory", "linear", max(time, memory) < 11
    )


def too_long(folder):
    (script := folder / "study.rel").write_text('profile p: file "long.csv"')
    count = 5_000_002
    for what, header, cells in (
        ("bare", "", [""] * count),
        ("dated", "time,", (f"{one}:00+01:00," for one in stamps(count, 1))),
    ):
        with (folder / "long.csv").open("w") as file:
            file.write(f"{header}load [MW]\n")
            file.writelines(f"{cell}1234.5\n" for cell in cells)
        seconds, megabytes, said = process("-c", REFUSED, script)
        if "more than 5,000,000 rows" not in said:
            sys.exit(said)
        measured, met = f"{seconds:.2f} s, {megabytes:.0f} MB", seconds < 2 and megabytes < 300
        yield Row(f"refusing {count:,} {what} steps", measured, "2 s, 300 MB", met)


def run():
    with tempfile.TemporaryDirectory() as name:
        yield from too_long(Path(name))
        yield from ten_years(Path(name))
