"""What a reader of any composite result should know about how the model was taken."""

from reldsl.base.names import some_of
from reldsl.model.places import loaded_buses
from reldsl.model.results import Cell
from reldsl.model.system import System
from reldsl.model.timeline import timeline_of

AT_HIGHEST = "Every rating is at its highest. `dispatch: step N` takes loads, outputs and ratings from one time step."


def network_notes(system: System) -> list[str]:
    notes = []
    loaded = loaded_buses(system, timeline_of(system))
    unpriced = [bus.name for bus in loaded if bus.iear is None]
    if 0 < len(unpriced) < len(loaded):
        notes.append(f"Bus {some_of(unpriced)}: no iear, so shed after the buses that have one.")
    if open_edges := [edge.name for edge in system.edges if edge.normally_open]:
        notes.append(f"Normally open, and left open by this method: {some_of(open_edges)}.")
    return notes


def rules_of(system: System) -> dict[str, Cell]:
    """For a result's details: who is shed."""
    return {"shedding": system.shedding, "sharing": system.sharing}


def season_notes(system: System) -> list[str]:
    """For a method with no chronology."""
    note = "Each time step has the steady state of its own failure rates. Simulation follows the lag behind them."
    return [note] * bool(system.outage_profiles)
