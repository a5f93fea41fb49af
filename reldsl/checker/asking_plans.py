"""Checks a `plan`: its objective, its standards and the candidates that it may choose."""

from dataclasses import replace
from functools import partial

from reldsl.analyses import security
from reldsl.analyses.planning.problem import Goal, Standard
from reldsl.analyses.request import Request
from reldsl.base.diagnostics import AlreadyReported, Mistake
from reldsl.checker.asking import Asking, is_security
from reldsl.checker.expecting import target_in
from reldsl.model.indices import BY_ANY_NAME
from reldsl.schema.statements import SECURITY_FIGURES, VERBS
from reldsl.syntax import tree


class AskingPlan(Asking):
    def _security_for(self, statement: tree.Plan) -> tuple[security.Security, tree.Assess | None]:
        """The `assess security` that `using` names, or the latest, or one of single outages."""
        named = self.questions.named.get(statement.using.text) if statement.using else None
        for step in (named, *self.questions.latest_first()):
            if step and isinstance(step.statement, tree.Assess) and is_security(step.statement):
                if not isinstance(step.request, security.Security):
                    raise AlreadyReported
                outages = self._outages_in(self.draft, step.statement)
                return replace(step.request, system=self.system, outages=outages), step.statement
        return security.Security(self.system, None), None

    def _standard(self, condition: tree.Condition, name: str, unit: str) -> Standard:
        target = target_in(name, unit, condition.value, self.reader, self.diagnostics)
        if target < 0:
            raise Mistake(condition.value.span, f"{name} cannot be negative")
        if condition.comparison == "=" and target > 0:
            raise Mistake(condition.name.span, f"a plan can seldom make {name} exactly this", "use `<=`")
        return Standard(name, "<=" if condition.comparison == "=" else condition.comparison, target, unit)

    def _plan(self, statement: tree.Plan, budget: float | None = None, evaluations: int | None = None) -> Request:
        from reldsl.analyses.planning.request import Planning

        if statement.direction.text.lower() not in ("minimise", "minimize"):
            hint = f"for example: {VERBS['plan'].example}"
            raise Mistake(
                statement.direction.span, f"a plan can `minimise`, but not `{statement.direction.text}`", hint
            )
        conditions = statement.standards or ()
        written = [statement.index, *(condition.name for condition in conditions)]
        words = [name.text.lower() for name in written]
        if words == ["cost"]:
            hint = "write: plan minimise cost where lole <= 1 h/yr"
            raise Mistake(statement.index.span, "the cheapest plan is to build nothing, unless it has a standard", hint)
        if "cost" in words[1:]:
            raise Mistake(written[words.index("cost", 1)].span, "cost is limited by an option", "write: budget 35 M$")
        of_method = tuple(name for name in written if name.text.lower() not in ("cost", *SECURITY_FIGURES))
        is_secure = not SECURITY_FIGURES.keys().isdisjoint(words)
        using = self.questions.named.get(statement.using.text) if statement.using else None
        uses_security = is_secure and using is not None and is_security(using.statement)
        setup, place, units = None, None, dict(SECURITY_FIGURES)
        if of_method:
            asked = replace(statement, using=None) if uses_security else statement
            setup, capabilities, indices, place = self._common(asked, of_method)
            units |= {index.name: index.unit_for(capabilities.annual) for index in indices}
        elif statement.place or (statement.using and not uses_security):
            at = statement.place.name if statement.place else statement.using or statement.index
            raise Mistake(at.span, f"{words[-1]} is a figure of `assess security`, and of the whole system")
        objective, *limited = (BY_ANY_NAME[word].name if word in BY_ANY_NAME else word for word in words)
        pairs = zip(conditions, limited, strict=True)
        standards = [self._attempt(self._standard, condition, name, units[name]) for condition, name in pairs]
        check, assess = self._security_for(statement) if is_secure else (None, None)
        offers = self.catalogue.offers(statement.span, self.draft, self.questions.builder, self.names)
        if assess and assess.selectors:
            offers.outages = partial(self._outages_in, statement=assess)
        self._note(offers.notes)
        self.flawed |= offers.flawed
        goal = Goal(None if objective == "cost" else objective, tuple(standards), budget)
        return Planning(self.system, offers.candidates, offers.built, goal, setup, place, check, evaluations)
