"""Composite sampling on RTS-79, against the plain LP loop and pandapower's optimal power flow."""

import math
import statistics
import tempfile
import time
import warnings
from pathlib import Path

from measure import Row, agree, best_of, in_process, study
from plain_lp import PlainLP

from reldsl.checker.planner import plan_text

NINE_STEPS = 'include "rts79"\ndemand: profile nine_steps\n'
HOURLY = 'include "rts79"\ndemand: profile hourly\n'
BASELINE_DRAWS = 1_350_000
PANDAPOWER_STATES = 60


def pandapower_seconds_a_solve(system, plain):
    """`rundcopp` at peak load on states that it can take: it has no islands, so only units are out."""
    import pandapower

    net = pandapower.create_empty_network(sn_mva=system.base)
    bus = {one.name: pandapower.create_bus(net, 100) for one in system.buses}
    pandapower.create_ext_grid(net, bus["13"], min_p_mw=0, max_p_mw=0)
    for line in system.edges:
        ends, amps = (bus[line.from_bus], bus[line.to_bus]), line.rating / 100 / math.sqrt(3)
        pandapower.create_line_from_parameters(net, *ends, 1, 0, line.x * 100, 0, amps, max_loading_percent=100)
    for unit in system.units:
        pandapower.create_sgen(net, bus[unit.bus], 0, min_p_mw=0, max_p_mw=unit.capacity, controllable=True)
    for one in (one for one in system.buses if one.load):
        pandapower.create_load(net, bus[one.name], one.load, controllable=False)
        shed = pandapower.create_sgen(net, bus[one.name], 0, min_p_mw=0, max_p_mw=one.load, controllable=True)
        pandapower.create_poly_cost(net, shed, "sgen", one.iear / 1000)
    units, times = len(system.units), []
    for out in plain.draw(PANDAPOWER_STATES):
        out[units:] = False
        net.sgen.loc[: units - 1, "in_service"] = ~out[:units]
        started = time.perf_counter()
        pandapower.rundcopp(net)
        times.append(time.perf_counter() - started)
        agree("load shed by pandapower", plain.shed(out), net.res_sgen.p_mw[units:].sum(), 0.05)
    return statistics.median(times)


class Counting(PlainLP):
    solves = 0

    def shed(self, out, level=1.0):
        self.solves += 1
        return super().shed(out, level)


def run():
    system = plan_text(NINE_STEPS).system
    plain, curve = Counting(system), system.demand.profile
    baseline, (mean, error) = best_of(1, lambda: plain.energy(BASELINE_DRAWS, curve.levels.tolist(), curve.durations))
    solves = plain.solves
    yield Row(
        f"baseline: {BASELINE_DRAWS:,} plain draws, {solves:,} warm solves", f"{baseline:.1f} s to {error / mean:.2%}"
    )

    in_process(NINE_STEPS + "assess composite: samples 100")
    results = [in_process(f"{NINE_STEPS}assess composite: cov 1%, seed {seed}")[0] for seed in range(21)]
    ours = statistics.mean(result.seconds for result in results)
    pooled = statistics.mean(result.indices["eens"].value for result in results)
    agree("eens", pooled, mean, 3.5 * error)
    draws = statistics.mean(result.details["samples"] for result in results)
    measured = f"{baseline / ours:,.0f}x ({ours:.3f} s and {draws:,.0f} draws, mean of 21 seeds)"
    yield Row(
        "nine-step load to 1%, every index and table, against the baseline", measured, "50x", baseline > 50 * ours
    )
    yield Row("the same", f"{baseline / ours:,.0f}x", "towards 1,000x", baseline > 1000 * ours)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        each = pandapower_seconds_a_solve(system, plain)
    measured = f"{each * solves / ours:,.0f}x (its {each * 1e3:.0f} ms a solve, times the baseline's solves)"
    yield Row("the same, against pandapower's `rundcopp`", measured)

    with tempfile.TemporaryDirectory() as name:
        seconds, megabytes, _ = study(Path(name), NINE_STEPS + "assess composite: cov 1%")
        yield Row("the same as a whole process", f"{seconds:.1f} s, {megabytes:.0f} MB", "under 1 GB", megabytes < 1024)
        seconds, megabytes, _ = study(Path(name), HOURLY + "assess composite: cov 1%")
        yield Row(
            "hourly load to 1%, whole process", f"{seconds:.1f} s, {megabytes:.0f} MB", "under 10 s", seconds < 10
        )
        script = NINE_STEPS + "assess composite: cov 0.5%\nimportance marginal on eens of lines"
        seconds, _, (_, ranked) = study(Path(name), script, "--workers", "1")
        top = ranked["tables"]["components"][:3]
        worst = max(row["marginal_eens_stderr"] / row["marginal_eens"] for row in top)
        names = ", ".join(row["name"] for row in top)
        measured = f"{seconds:.1f} s on one core; {names} with standard errors up to {worst:.1%}"
        yield Row("the top three lines by `marginal`", measured, "10% in under 30 s", seconds < 30 and 2 * worst < 0.1)
        asked = "".join(f"importance birnbaum on {index}\n" for index in ("eens", "saidi"))
        script = f"{NINE_STEPS}set buses where load > 0 MW: customers 1000\nassess composite: samples 50000\n{asked}"
        _, _, (_, energy, customers) = study(Path(name), script, "--workers", "1")
        yield Row(
            "importance on `saidi`, over 17 load points, against `eens`",
            f"{customers['seconds'] / energy['seconds']:.1f}x",
        )
