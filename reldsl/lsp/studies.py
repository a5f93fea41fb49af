"""The open scripts, and the check of each that no other includes."""

import os
import traceback
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cached_property

from reldsl.base.diagnostics import Diagnostic, Diagnostics, Source, Span
from reldsl.checker.plan import Plan
from reldsl.checker.planner import Planner
from reldsl.lsp.positions import identity
from reldsl.lsp.probing import Place, place_at
from reldsl.lsp.skimming import Known, Skimmer, known_steps, still_standing
from reldsl.syntax import tree
from reldsl.syntax.memory import Memory, Remembering

# Checking an analysis takes about as long for each component as for so many levels of profiles.
_LEVELS_A_COMPONENT = 2500
# In components times analyses. The full check of so many takes about a tenth of a second.
_LARGE = 5000


def _is_large(plan: Plan) -> bool:
    size = len(plan.system.components) + sum(len(one.levels) for one in plan.profiles) / _LEVELS_A_COMPONENT
    return size * (len(plan.steps) + 1) > _LARGE


class _GivenWay(Exception):
    """The editor has asked for something else."""


class _Yielding(Planner):
    def __init__(self, inputs: Remembering, is_wanted: Callable[[], bool]) -> None:
        super().__init__(inputs=inputs)
        self._is_wanted = is_wanted

    def _take(self, statement: tree.Statement) -> None:
        if self._is_wanted():
            raise _GivenWay
        super()._take(statement)


@dataclass
class Study:
    """One that `is_skimmed` still needs its full check. `known` and `is_large` are from the last such check."""

    source: Source
    inputs: Remembering
    diagnostics: list[Diagnostic]
    known: Known = field(default_factory=dict)
    is_large: bool = False
    is_skimmed: bool = False

    @cached_property
    def files(self) -> set[str]:
        """All that it reads."""
        return {os.path.realpath(path) for path in self.inputs.stamps if "\0" not in str(path)}

    def leading_to(self, span: Span) -> Span:
        """The place in the study's own script that leads to this one, through includes and imports."""
        for _ in range(len(self.inputs.named_at) + 1):
            if span.source.name == self.source.name:
                return span
            if span.source.path not in self.inputs.named_at:
                break
            span = self.inputs.named_at[span.source.path]
        return Span(self.source, 0, 0)


class Studies:
    """`scripts` and `checked` go by `identity`."""

    def __init__(self) -> None:
        self.memory = Memory()
        self.scripts: dict[str, Source] = {}
        self.checked: dict[str, Study] = {}

    def put(self, source: Source) -> None:
        self.scripts[identity(source)] = source
        self.memory.unsaved[identity(source)] = source.text

    def drop(self, key: str) -> None:
        self.scripts.pop(key, None)
        self.memory.unsaved.pop(key, None)
        if not self.scripts:
            self.memory = Memory()

    def _skim(self, source: Source, inputs: Remembering, before: Study) -> Study:
        """What only a full check finds is kept from the last one, so that it does not flicker."""
        found = Diagnostics()
        stamps = before.inputs.stamps
        unchanged = {path for path, stamp in stamps.items() if self.memory.stamp(path) == stamp}
        for one in [
            *Skimmer(inputs, before.known).feed(source).diagnostics,
            *still_standing(before.diagnostics, before.source, source),
            *(one for one in before.diagnostics if one.span.source.path in unchanged - {source.path}),
        ]:
            found.add(one)
        inputs.stamps = {path: stamps[path] for path in unchanged} | inputs.stamps
        inputs.named_at = before.inputs.named_at | inputs.named_at
        return replace(before, source=source, inputs=inputs, diagnostics=found.in_order(), is_skimmed=True)

    def _check(self, source: Source, before: Study | None, is_wanted: Callable[[], bool] = lambda: False) -> Study:
        self.memory.age()
        inputs = Remembering(self.memory)
        try:
            if before and before.is_large:
                return self._skim(source, inputs, before)
            plan = _Yielding(inputs, is_wanted).feed(source)
            return Study(source, inputs, plan.diagnostics, known_steps(plan), _is_large(plan))
        except _GivenWay:
            raise
        except Exception as error:
            traceback.print_exc()
            reason = f"a bug in reldsl stopped the check of this study: {error!r}"
            return Study(source, inputs, [Diagnostic(Span(source, 0, 0), reason)])

    @property
    def is_finished(self) -> bool:
        return not any(study.is_skimmed for study in self.checked.values())

    def finish(self, is_wanted: Callable[[], bool]) -> None:
        """Checks in full what was only skimmed, but gives way as soon as the server `is_wanted` for something else."""
        with suppress(_GivenWay):
            for key, study in self.checked.items():
                if study.is_skimmed:
                    whole = self.checked[key] = self._check(study.source, None, is_wanted)
                    # A mistake can leave most of the model out, until the next keystroke mends it.
                    whole.is_large |= any(one.severity == "error" for one in whole.diagnostics)

    def refresh(self) -> None:
        """Checks what has changed, here or on disk. A part has no meaning alone, so it is checked with its study."""
        before, checked = self.checked, dict[str, Study]()
        for key in sorted(self.scripts, key=lambda key: key not in before):
            if any(key in study.files for study in checked.values()):
                continue
            study = before.get(key)
            if not (study and study.source is self.scripts[key] and self.memory.is_current(study.inputs.stamps)):
                study = self._check(self.scripts[key], study)
            checked = {other: one for other, one in checked.items() if other not in study.files} | {key: study}
        self.checked = checked

    def place(self, source: Source, offset: int) -> Place:
        """Within the open script that included this one when it was last checked, if there is one."""
        key = identity(source)
        root = next((root for root, one in self.checked.items() if key in one.files and root in self.scripts), key)
        known = study.known if (study := self.checked.get(root)) else {}
        return place_at(Remembering(self.memory), known, self.scripts[root], source, offset)
