"""`dispatch`: one state of the system, at least cost."""

from dataclasses import dataclass

from reldsl.analyses.evaluator import Engines
from reldsl.analyses.request import Promise, Request
from reldsl.base.refusal import Refusal
from reldsl.engines.core import requirements
from reldsl.engines.methods import DISPATCH
from reldsl.model.edits import without_maintenance
from reldsl.model.results import Result
from reldsl.model.timeline import timeline_of


@dataclass(frozen=True)
class Dispatch(Request):
    outages: tuple[str, ...]
    level: float
    step: int | None = None

    def check(self) -> Promise:
        system = self.system
        DISPATCH.check(system)
        requirements.need_network(system)
        requirements.need_generation(system)
        requirements.need_load_on_buses(system, timeline_of(system))
        # Maintenance is not dispatched, so the steps that it would add are not counted.
        if self.step and self.step > (steps := len(timeline_of(without_maintenance(system)).clock.durations)):
            raise Refusal(f"there is no step {self.step:,}: the period has {steps:,}")
        rows = {
            "units": [part.name for part in system.plants],
            "lines": [edge.name for edge in system.edges if not edge.has_no_impedance],
            "buses": [bus.name for bus in system.buses],
        }
        columns = {"units": {"output": "MW"}, "lines": {"flow": "MW"}, "buses": {"curtailed": "MW"}}
        if system.interfaces:
            rows["interfaces"], columns["interfaces"] = [one.name for one in system.interfaces], {"flow": "MW"}
        return Promise({"cost": "$/h", "curtailed": "MW"}, rows, columns)

    def run(self, engines: Engines) -> Result:
        from reldsl.engines.network.dispatch import dispatch

        result = dispatch(self.system, self.outages, self.level, self.step and self.step - 1)
        result.notes += DISPATCH.notes(self.system)
        return result
