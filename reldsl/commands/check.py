"""`reldsl check`."""

import argparse
from collections.abc import Iterator
from contextlib import suppress

from reldsl.base.diagnostics import printable
from reldsl.base.refusal import Refusal
from reldsl.checker.plan import Plan, Step
from reldsl.commands.planning import planned
from reldsl.model.components import Profile
from reldsl.model.dates import HOUR, length_text
from reldsl.model.timeline import timeline_of
from reldsl.output.terminal import show_diagnostics
from reldsl.schema.quantities import UNITS


def description(profile: Profile) -> str:
    """What was read: the first and last time, the step, the unit and the peak."""
    dates, count, seconds = profile.dates, len(profile.levels), round(profile.step * HOUR)
    step = length_text(seconds) if seconds and seconds / HOUR == profile.step else f"{profile.step:g} h"
    step = f"1 {dates.every}" if dates and dates.every else step
    when = f"{dates.extent(count, seconds)}{'' if dates.has_year else ' of any year'}" if dates else "no dates"
    unit, size = {
        "share": ("pu", 1.0),
        "power": ("MW", 1.0),
        "speed": ("m/s", UNITS["m/s"][1]),
        "temperature": ("degC", 1.0),
    }[profile.measure]
    peak, least = profile.levels.max() / size, profile.levels.min() / size
    levels = f"peak {peak:.6g} {unit}" + f", least {least:.6g} {unit}" * bool(least < 0)
    return f"profile {profile.name}: {when}, {count:,} steps of {step}, {levels} ({profile.origin})"


def _notes(plan: Plan) -> Iterator[str]:
    """Of imports, of reading each profile, and of how the first analysis lays dated ones side by side."""
    yield from plan.notes
    yield from (note for profile in plan.profiles for note in profile.notes)
    first = next((step.request for step in plan.steps if isinstance(step, Step)), None)
    if first and any(profile.dates for profile in plan.profiles):
        with suppress(Refusal):
            yield from timeline_of(first.system).clock.notes


def main(arguments: argparse.Namespace) -> int:
    plan = planned(arguments)
    show_diagnostics(plan.diagnostics)
    if plan.errors:
        return 2
    buses = len(plan.system.buses)
    analyses = sum(isinstance(step, Step) and not step.is_hidden for step in plan.steps)
    counts = f"buses {buses:,}, components {len(plan.system.components) - buses:,}, analyses {analyses:,}"
    read = dict.fromkeys(description(profile) for profile in plan.profiles if profile.origin)
    later = ["note: what depends on the size of a result is checked when that is known"] * bool(plan.rest)
    for line in [
        *read,
        *(f"note: {note}" for note in dict.fromkeys(_notes(plan))),
        *later,
        f"{arguments.file}: ok ({counts})",
    ]:
        print(printable(line))
    return 0
