"""Start-up, and the capacity outage table against gen-adequacy."""

import random
import tempfile
from dataclasses import replace
from pathlib import Path

import gen_adequacy
from measure import Row, agree, best_of, process, study

from reldsl.checker.planner import plan_text
from reldsl.engines.convolution.engine import Convolution
from reldsl.engines.core.engine import Options
from reldsl.engines.execution.runtime import Runtime

STUDY = Path(__file__).parent.parent / "studies" / "rts79_generation.rel"


def fleet(count, decimals):
    """Distinct units of 100 MW on average, on the RTS-79 load shape, with a margin that keeps the risk realistic."""
    chance = random.Random(1)
    sizes = [round(chance.uniform(10, 190), decimals) for _ in range(count)]
    lines = [
        f"unit U{n}: capacity {size} MW, for {chance.uniform(0.02, 0.08):.4f}, mttr 50 h"
        for n, size in enumerate(sizes)
    ]
    peak = 0.95 * sum(sizes) - 30 * count**0.5
    return "\n".join(['include "rts79"', "remove buses", *lines, f"demand: peak {peak:.0f} MW, profile hourly", ""])


def run():
    for command, target in (("check", 0.4), ("run", 1.0)):
        seconds, megabytes, _ = min(process("-m", "reldsl", command, STUDY) for _ in range(7))
        what = f"`reldsl {command}` of the RTS-79 generation study, whole process"
        yield Row(what, f"{seconds:.2f} s, {megabytes:.0f} MB", f"under {target:g} s", seconds < target)

    system = plan_text('include "rts79"\ndemand: profile hourly').system

    def ours():
        # A new System has none of the last one's sorted views, timeline or table.
        found = Convolution(replace(system), Options(), Runtime()).totals(frozenset({"lole", "eens"})).rows
        return found["lole"][0], found["eens"][0]

    def theirs():
        peer = gen_adequacy.ieee_rts()
        return peer.lole(), peer.epns() * 8736

    (our_time, our), (their_time, their) = best_of(50, ours), best_of(50, theirs)
    agree("lole", our[0], their[0], 1e-3)
    agree("eens", our[1], their[1], 1)
    measured = f"{their_time / our_time:.1f}x ({our_time * 1e3:.1f} ms against {their_time * 1e3:.1f} ms)"
    yield Row(
        "RTS-79 `lole` and `eens`, build and evaluate, against gen-adequacy", measured, "3x", their_time > 3 * our_time
    )

    with tempfile.TemporaryDirectory() as name:
        for count, decimals in ((1000, 0), (1000, 1), (10_000, 0)):
            seconds, megabytes, _ = study(
                Path(name), fleet(count, decimals) + "importance birnbaum, raw, rrw on lole, eens"
            )
            what = f"importance of {count:,} distinct units, {count // 10:,} GW in steps of {10**-decimals:g} MW"
            target = ("under 5 s and 1 GB", seconds < 5 and megabytes < 1024) if count == 1000 else ()
            yield Row(what, f"{seconds:.1f} s, {megabytes:.0f} MB", *target)
