"""Two workers against one, as whole processes."""

import tempfile
from pathlib import Path

from bench_large import case
from measure import Row, study

RTS = 'include "rts79"\ndemand: profile hourly\n'
JOBS = {
    "RTS-79 composite sampling": RTS + "assess composite: samples 1500000",
    "RTS-79 generation simulation": RTS + "assess generation by simulation: years 800000",
    "ACTIVSg2000 sampling": case("case_ACTIVSg2000") + "assess composite: samples 50000",
}


def run():
    with tempfile.TemporaryDirectory() as name:
        for what, script in JOBS.items():
            (one, _, (alone,)), (two, _, (shared,)) = (study(Path(name), script, "--workers", count) for count in "12")
            if alone | {"seconds": 0} != shared | {"seconds": 0}:
                raise RuntimeError(f"{what}: two workers gave another result")
            yield Row(what, f"{one / two:.2f}x ({one:.1f} s to {two:.1f} s), same result", "1.6x", one >= 1.6 * two)
