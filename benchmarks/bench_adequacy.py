"""What weather-driven outages, changing ratings and reservoirs cost in time. On one core.

The last row needs PRAS's `rts.pras`, named by the environment variable RTS_PRAS.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
from bench_zonal import SIMULATE, alone, made
from make_interconnection import weather
from measure import Row, agree

ZONES, LINKS, RESERVOIRS, YEARS = 20, 30, 5, 10_000


def weathered(folder):
    """The lines that add a temperature for each zone, a rating for each link and a river for each reservoir."""
    rng, hour = np.random.default_rng(2), np.arange(87_600)[:, None]
    winter = np.cos(2 * np.pi * (hour % 8760 - 500) / 8760)
    series = {
        "air{} [degC]": 11 - 11 * winter + 6 * weather(rng, len(hour), ZONES, 72, 0.7),
        "ntc{} [pu]": np.clip(0.95 + 0.1 * weather(rng, len(hour), LINKS, 24, 0.2), 0, 1.1),
        "river{} [MW]": 60 * np.exp(0.5 * weather(rng, len(hour), RESERVOIRS, 400, 0.5) - 0.5 * winter),
    }
    header = ",".join(name.format(at) for name, values in series.items() for at in range(values.shape[1]))
    np.savetxt(folder / "more.csv", np.hstack(list(series.values())), "%.2f", ",", header=header, comments="")
    lines = ['import profiles from "more.csv"']
    for z in range(ZONES):
        lines.append(f"profile cold{z}: follows air{z}, table [-20 degC: 4, -5 degC: 1.3, 5 degC: 0.9, 30 degC: 1.1]")
        lines += [f"area A{z}: buses [Z{z}]", f"set units in area A{z} where for > 0: outage_profile cold{z}"]
    lines += [f"set link T{k}: profile ntc{k}" for k in range(LINKS)]
    for k in range(RESERVOIRS):
        size = "power 200 MW, duration 500 h, initial 50%, import_limit 0 MW, for 0.02, mttr 50 h"
        lines.append(f"storage Lake{k} at Z{4 * k}: {size}, inflow river{k}")
    return "\n".join([*lines, ""])


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = made(folder, ZONES, 10)
        alone(folder, model + SIMULATE.format(20))
        plain = alone(folder, model + SIMULATE.format(YEARS))[2][0]
        _, megabytes, (result,) = alone(folder, model + weathered(folder) + SIMULATE.format(YEARS))
        ratio, hours = (
            result["seconds"] / plain["seconds"],
            [one["indices"]["lole"]["value"] for one in (result, plain)],
        )
        measured = f"{ratio:.2f} times ({result['seconds']:.1f} against {plain['seconds']:.1f} s), {megabytes:.0f} MB"
        what = "the zonal system with all of them (lole {:.1f} h/yr) against none ({:.1f} h/yr)".format(*hours)
        yield Row(what, measured, "2 times", ratio <= 2)
        if path := os.environ.get("RTS_PRAS"):
            script = f'import pras "{Path(path).resolve()}"\nset buses: shunt 700 MW\n{SIMULATE.format(1000)}'
            seconds, megabytes, (result,) = alone(folder, script)
            agree("lole", result["indices"]["lole"]["value"], 85, 5)
            what = "`rts.pras` with 700 MW more in each region, 1,000 years, whole process"
            yield Row(what, f"{seconds:.1f} s, {megabytes:.0f} MB", "5 s", seconds <= 5)
