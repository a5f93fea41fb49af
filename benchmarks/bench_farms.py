"""Convolution of a fleet of wind farms, each with an hourly profile of its own and turbines that can fail."""

import tempfile
from pathlib import Path

import numpy as np
from measure import Row, study
from scipy.signal import lfilter


def fleet(folder, farms=200, turbines=5, thermal='include "rts79"\ndemand: peak 3100 MW, profile hourly\n', hours=8736):
    """Writes the profiles, which share some of their weather, and gives the script."""
    random = np.random.default_rng(1)
    weather = lfilter([0.31], [1, -0.95], random.normal(size=(hours, farms + 1)), axis=0)
    speeds = 7.5 + 3 * (0.7 * weather[:, :1] + 0.7 * weather[:, 1:])
    names = ",".join(f"w{farm}" for farm in range(farms))
    np.savetxt(folder / "wind.csv", np.clip((speeds - 3) / 9, 0, 1) ** 2, "%.4f", ",", header=names, comments="")
    lines = [thermal, 'import profiles from "wind.csv"']
    for farm in range(farms):
        size, at = random.choice([1.5, 2, 2.3, 3, 3.6]), " at 1" * ("rts79" in thermal)
        lines += [
            f"resource R{farm}: profile w{farm}",
            f"farm F{farm}{at}: resource R{farm}",
            f"branch T{farm} in F{farm}: capacity {size} MW, for 0.05, mttr 50 h, count {turbines}",
        ]
    return "\n".join(lines) + "\n"


def run():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        script = fleet(folder)
        seconds, megabytes, (result,) = study(folder, script + "assess generation")
        lole = result["indices"]["lole"]
        bounds = f"lole {lole['value']:.5g} h/yr, within {lole['lower']:.5g} to {lole['upper']:.5g}"
        yield Row("200 farms of 5 turbines", f"{seconds:.1f} s, {megabytes:.0f} MB; {bounds}", "10 s", seconds < 10)
        for question in ("importance birnbaum on eens", "credit elcc of farm F0 on eens"):
            _, megabytes, (first, second) = study(folder, f"{script}assess generation\n{question}")
            ratio = second["seconds"] / first["seconds"]
            yield Row(question, f"{second['seconds']:.1f} s, {ratio:.1f} times the assessment; {megabytes:.0f} MB")
