"""From a keystroke to its diagnostics, completion or hover, through a real client, on studies of 500 lines."""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

import numpy as np
import psutil
from measure import Row

sys.path.append(str(Path(__file__).parents[1] / "tests"))
from lsp_client import Editor

KEYSTROKES = 7


def study(*head):
    """Sixty buses in a ring with their units, and scenarios up to 500 lines."""
    lines = [*head, "type steam: mttf 1000 h, mttr 50 h"]
    for n in range(60):
        lines += [
            f"bus B{n}: load 50 MW",
            f"line R{n} from B{n} to B{(n + 1) % 60}: x 0.1 pu, rating 200 MW, for 0.001",
        ]
        lines += [f"unit U{n}_{k} at B{n}: capacity {10 + 5 * k} MW, type steam" for k in range(5)]
    lines.append("assess generation as base")
    while len(lines) < 500:
        lines += [f"scenario s{len(lines)} {{", *(f"  scale unit U{k}_0: capacity 90%" for k in range(7))]
        lines += ["  assess generation", "}"]
    return "\n".join(lines) + "\n"


def with_profiles(folder):
    hours = np.datetime64("2011-01-01T00:00") + np.arange(87_648) * np.timedelta64(1, "h")
    levels = np.random.default_rng(1).integers(100, 999, (len(hours), 60)).tolist()
    rows = (f"{hour},0.{',0.'.join(map(str, row))}\n" for hour, row in zip(hours, levels, strict=True))
    (folder / "years.csv").write_text(f"time,{','.join(f'p{n}' for n in range(60))}\n{''.join(rows)}")
    script = study('import profiles from "years.csv"')
    for n in range(60):
        script = script.replace(f"bus B{n}: load 50 MW", f"bus B{n}: load 50 MW, profile p{n}")
    return script


def with_case(folder, buses=2000):
    tables = {
        "bus": [f"{n} {3 if n == 1 else 1} 20 0 0 0 1 1 0 230 1 1.1 0.9" for n in range(1, buses + 1)],
        "gen": [f"{n} 0 0 0 0 1 100 1 120 0" for n in range(1, buses + 1, 4)],
        "branch": [
            f"{n} {(n + hop - 1) % buses + 1} 0 0.1 0 300 300 300 0 0 1 -360 360"
            for hop in (1, 7)
            for n in range(1, buses + 1, 1 if hop == 1 else 2)
        ],
    }
    text = "".join(f"mpc.{name} = [\n" + ";\n".join(rows) + "\n];\n" for name, rows in tables.items())
    (folder / "case.m").write_text(f"function mpc = case\nmpc.version = '2';\nmpc.baseMVA = 100;\n{text}")
    return study('import matpower "case.m"')


def rows(editor, what, path, script):
    server, started = psutil.Process(editor.pid), time.perf_counter()
    if errors := [one.message for one in editor.type(path, script) if one.severity == 1]:
        raise RuntimeError(f"{what}: {errors[0]}")
    yield Row(f"{what}: opening", f"{time.perf_counter() - started:.2f} s")
    actions = {
        "diagnostics": lambda n: editor.type(path, script.replace("mttr 50 h", f"mttr {51 + n} h")),
        "completion": lambda n: editor.at("completion", path, f"{script}set unit U{n}|"),
        "hover": lambda n: editor.at("hover", path, f"{script}set unit U{n}_|0: for 0"),
    }
    for name, action in actions.items():
        times, busy = [], []
        for n in range(KEYSTROKES):
            editor.type(path, script)
            started, before = time.perf_counter(), sum(server.cpu_times()[:2])
            action(n)
            times.append(1000 * (time.perf_counter() - started))
            busy.append(1000 * (sum(server.cpu_times()[:2]) - before))
        measured = f"{median(times):.0f} ms, at worst {max(times):.0f}; {median(busy):.0f} ms of processor time"
        yield Row(f"{what}: {name}", measured, "200 ms", median(times) < 200)
    editor.close()


def run():
    editor = Editor()
    try:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            yield from rows(editor, "500 lines", folder / "plain.rel", study())
            yield from rows(editor, "with ten years of 60 profiles", folder / "years.rel", with_profiles(folder))
            yield from rows(editor, "with a case of 2,000 buses", folder / "case.rel", with_case(folder))
    finally:
        editor.quit()
