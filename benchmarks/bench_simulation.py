"""Chronological simulation of RTS-79, against gen-adequacy and assetra. All on one core unless a row says otherwise."""

import tempfile
from pathlib import Path

import gen_adequacy
import numpy as np
from measure import Row, agree, best_of, in_process, study

from reldsl.checker.planner import plan_text

RTS = 'include "rts79"\ndemand: profile hourly\n'
BATTERY = "storage B at 13: power 100 MW, energy 400 MWh, efficiency 85%, initial 100%\n"
THEIR_YEARS, TURNS = 3000, 7
ASSETRA_YEARS = 300


def gen_adequacy_years():
    """Years a second of `generation_trace` alone, and the energy that each year loses."""
    peer, chance = gen_adequacy.ieee_rts(), np.random.default_rng(0)
    seconds, traces = best_of(1, lambda: [peer.generation_trace(rng=chance) for _ in range(THEIR_YEARS)])
    return THEIR_YEARS / seconds, np.array([np.maximum(peer.load_profile - trace, 0).sum() for trace in traces])


def assetra_years(with_battery):
    """Years a second, and `eens`. It draws each hour afresh, so only without a battery is the answer the same."""
    import pandas as pd
    import xarray as xr
    from assetra import metrics, simulation, system, units

    model, hours = plan_text(RTS).system, pd.date_range("2019-01-01", periods=8736, freq="h")

    def hourly(values):
        return xr.DataArray(np.broadcast_to(values, 8736).astype(float), coords={"time": hours})

    builder = system.EnergySystemBuilder()
    builder.add_unit(units.DemandUnit(0, hourly(2850 * model.demand.profile.levels)))
    for number, unit in enumerate(model.units, 1):
        builder.add_unit(
            units.StochasticUnit(number, unit.capacity, hourly(unit.capacity), hourly(unit.outage.unavailability))
        )
    if with_battery:
        builder.add_unit(units.StorageUnit(99, 100, 100, 100, 400, 0.85))
    trials = simulation.ProbabilisticSimulation(hours[0], hours[-1], ASSETRA_YEARS)
    trials.assign_energy_system(builder.build())
    np.random.seed(0)
    seconds, _ = best_of(1, trials.run)
    return ASSETRA_YEARS / seconds, metrics.ExpectedUnservedEnergy(trials).evaluate()


def our_years(script, subject, years, workers=1):
    (result,) = in_process(f"{script}assess {subject} by simulation: years {years}", workers)
    return years / result.seconds, result.indices["eens"]


def run():
    our_years(RTS, "composite", 2)
    # A shared machine's speed changes within seconds, so the two take turns, and the median ratio counts.
    turns = [(*gen_adequacy_years(), *our_years(RTS, "generation", 200_000)) for _ in range(TURNS)]
    theirs, lost, ours, energy = sorted(turns, key=lambda turn: turn[2] / turn[0])[TURNS // 2]
    agree("eens", energy.value, lost.mean(), 3.5 * lost.std() / len(lost) ** 0.5)
    measured = f"{ours / theirs:.0f}x ({ours:,.0f} against {theirs:,.0f} years/s)"
    yield Row(
        "generation, every index, against gen-adequacy's `generation_trace`",
        measured,
        "50x, aiming for 200x",
        ours >= 50 * theirs,
    )
    both = our_years(RTS, "generation", 1_000_000, None)[0]
    yield Row(
        "the same on every core", f"{both / theirs:.0f}x ({both:,.0f} years/s)", "towards 100x", both >= 100 * theirs
    )

    agree("eens without a battery", energy.value, assetra_years(False)[1], 0.1 * energy.value)
    (theirs, _), (ours, _) = assetra_years(True), our_years(RTS + BATTERY, "generation", 100_000)
    measured = f"{ours / theirs:.0f}x ({ours:,.0f} against {theirs:,.0f} years/s)"
    yield Row("generation with a battery, against assetra", measured, "30x", ours >= 30 * theirs)

    ours, energy = our_years(RTS, "composite", 5000)
    (sampled,) = in_process(RTS + "assess composite: cov 0.5%")
    agree("composite eens", energy.value, sampled.indices["eens"].value, 3.5 * energy.stderr)
    yield Row("composite", f"{ours:,.0f} years/s", "200 years/s", ours >= 200)
    yield Row("composite with a battery", f"{our_years(RTS + BATTERY, 'composite', 2000)[0]:,.0f} years/s")

    with tempfile.TemporaryDirectory() as name:
        script = RTS + BATTERY + "assess generation by simulation: years "
        few, many = (study(Path(name), f"{script}{years}", "--workers", "1")[1] for years in (20_000, 200_000))
        yield Row("memory at 20,000 and 200,000 years", f"{few:.0f} MB and {many:.0f} MB", "under 500 MB", many < 500)
