"""Checks each analysis statement against the model as it stands, and turns it into a request."""

from collections.abc import Iterator
from dataclasses import replace

from reldsl.analyses import assessment, credit, dispatch, find, gsf, importance, security, sensitivity
from reldsl.analyses.request import Request
from reldsl.base.diagnostics import Diagnostics, Mistake
from reldsl.base.names import name_order
from reldsl.base.refusal import Refusal
from reldsl.checker import changes, scaling
from reldsl.checker.asking_plans import AskingPlan
from reldsl.checker.building import Builder
from reldsl.checker.candidates import Catalogue
from reldsl.checker.declaring import Given, property_named
from reldsl.checker.draft import Draft
from reldsl.checker.expecting import plan_expectation, plan_printing, target_in
from reldsl.checker.figures import Figures
from reldsl.checker.named_values import NamedValues
from reldsl.checker.plan import Item, Step
from reldsl.checker.selectors import look_up, matches, select, select_all
from reldsl.checker.words import check_offered, choice
from reldsl.engines.core.capabilities import Capabilities
from reldsl.engines.core.engine import Options
from reldsl.engines.methods import METHODS, Setup, methods_for
from reldsl.model.indices import BY_ANY_NAME
from reldsl.model.system import System
from reldsl.schema.kinds import namespace_of
from reldsl.schema.options import ASSESSMENT_TABLES
from reldsl.schema.statements import MEASURES, SECURITY_OPTIONS, VERBS
from reldsl.syntax import tree
from reldsl.syntax.tree import Name

# What a loop also asks of the model before it.
_COMPARABLE = (assessment.Assess, security.Security, find.Find, dispatch.Dispatch)


class Questions:
    """The analyses so far."""

    def __init__(self, builder: Builder, diagnostics: Diagnostics) -> None:
        self.builder, self.diagnostics = builder, diagnostics
        self.steps: list[Item] = []
        self.figures = Figures()
        self._asked: dict[Request, Step] = {}

    @property
    def named(self) -> dict[str, Step]:
        return self.figures.named

    @property
    def incomplete(self) -> bool:
        return self.figures.incomplete

    def latest_first(self) -> Iterator[Step]:
        return (one for one in reversed(self.steps) if isinstance(one, Step) and not one.is_hidden)

    def fork(self, builder: Builder, diagnostics: Diagnostics) -> "Questions":
        twin = Questions(builder, diagnostics)
        twin.steps, twin.figures, twin._asked = list(self.steps), self.figures.fork(), dict(self._asked)
        return twin

    def _base_of(self, step: Step, system: System) -> Step | None:
        """The same analysis of this model. It is asked only if it has not been already."""
        if not isinstance(step.request, _COMPARABLE) or step.request.system is system:
            return None
        request = replace(step.request, system=system)
        if request not in self._asked:
            if not system.by_key.keys() >= set(getattr(request, "outages", None) or ()):
                return None
            try:
                promise = request.check()
            except Refusal as refusal:
                step.notes += (f"There is no base to compare with. For the model before the loop, {refusal.reason}.",)
                return None
            hidden = replace(step, position=(*step.position, -1), request=request, promise=promise, is_hidden=True)
            self._asked[request] = hidden
            self.steps.append(hidden)
        return self._asked[request]

    def ask(self, step: Step, draft: Draft, names: NamedValues, catalogue: Catalogue, base: System | None) -> None:
        """In a loop, `base` is the model before it."""
        statement = step.statement
        if isinstance(statement, tree.Expect | tree.Print):
            planned = plan_expectation if isinstance(statement, tree.Expect) else plan_printing
            self.steps.append(planned(step, self.latest_first(), names))
            return
        try:
            _Asking(self, step, draft, names, catalogue).plan()
            step.base = self._base_of(step, base) if base else None
            if isinstance(step.request, _COMPARABLE):
                self._asked.setdefault(step.request, step)
        finally:
            self.steps.append(step)
            if statement.label:
                first = self.named.get(statement.label.text)
                if first and first.position != step.position:
                    reason = f"duplicate name: the result on line {first.statement.span.line} is called {first.name}"
                    self.diagnostics.error(statement.label.span, reason)
                self.named[statement.label.text] = step


class _Asking(AskingPlan):
    """Turns each kind of statement into its request."""

    def plan(self) -> None:
        try:
            request = self._request(self.step.statement)
            self._stop_if_failed()
            self.step.promise, self.step.request = request.check(), request
            if self.catalogue.is_open and isinstance(self.step.statement, tree.Plan):
                self.step.promise = replace(self.step.promise, any_row=True)
        except Refusal as refusal:
            if (self.flawed or self.names.figures.waits > self._waits) and not refusal.structural:
                return
            kind, _, name = (refusal.about or "").partition(" ")
            entity = self.draft.spaces[namespace_of(kind)].get(name)
            raise Mistake(entity.span if entity else self.step.statement.span, refusal.reason, refusal.hint) from None

    def _request(self, statement: tree.Analysis) -> Request:
        """Each statement has the method of its verb's name, which takes its options. Those of `assess` vary."""
        verb = type(statement).__name__.lower()
        options = {} if verb == "assess" else self._options(VERBS[verb].options, f"`{verb}`")
        request: Request = getattr(self, f"_{verb}")(statement, **options)
        return request

    def _dispatch(
        self, statement: tree.Dispatch, outages: tuple[Name, ...] = (), level: float = 1.0, step: int | None = None
    ) -> Request:
        out = [key for name in outages for key in self._attempt(self._outage, name) or []]
        return dispatch.Dispatch(self.system, tuple(out), level, step)

    def _rank(self, statement: tree.Rank, validate: bool = False) -> Request:
        self._attempt(look_up, self.draft, "area", statement.area)
        if statement.using and not validate:
            raise Mistake(statement.using.span, "`using` names the method of `validate yes`, which is not asked for")
        return gsf.Ranking(self.system, statement.area.text, self._setup(statement, "composite") if validate else None)

    def _find(self, statement: tree.Find) -> Request:
        unknown = self._attempt(choice, statement.unknown, ("peak", "firm"), "quantity to find")
        setup, capabilities, (index,), place = self._common(statement, (statement.index,))
        unit = index.unit_for(capabilities.annual)
        target = target_in(index.name, unit, statement.target, self.reader, self.diagnostics)
        if target < 0:
            raise Mistake(statement.target.span, f"{index.name} cannot be negative")
        return find.Find(self.system, setup, index, place, unknown, target)

    def _outage(self, name: Name) -> list[str]:
        is_bus = not self.draft.named("component", name.text) and name.text in self.draft.spaces["bus"]
        return [entity.key for entity in matches(self.draft, "bus" if is_bus else "component", name)]

    def _assess(self, statement: tree.Assess) -> Request:
        subjects = [*(method.subject for method in METHODS), "security"]
        if (subject := choice(statement.subject, subjects, "thing to assess")) == "security":
            return self._security(statement)
        if statement.selectors:
            raise Mistake(statement.selectors[0].span, "only `assess security` can be limited to a selection")
        methods = methods_for(subject)
        method = methods[0]
        if statement.method:
            name = choice(statement.method, [one.name for one in methods], f"method for {method.subject}")
            method = next(one for one in methods if one.name == name)
        options = self._options((*method.options, "show"), f"{method.subject} by {method.name}")
        chosen = options.pop("show", ())
        self.step.setup = setup = Setup(method, Options(**options))
        shown = [self._attempt(self._shown, name, setup) for name in chosen]
        return assessment.Assess(self.system, setup, tuple(dict.fromkeys(shown)))

    def _shown(self, name: Name, setup: Setup) -> str:
        word = choice(name, [*BY_ANY_NAME, *ASSESSMENT_TABLES], "index or table")
        if word in ASSESSMENT_TABLES:
            return word
        self._stop_if_failed()
        check_offered(name, BY_ANY_NAME[word], setup, setup.capabilities(self.system))
        return BY_ANY_NAME[word].name

    def _security(self, statement: tree.Assess) -> Request:
        if statement.method:
            raise Mistake(statement.method.span, "security has only one method", "leave out `by`")
        options = self._options(SECURITY_OPTIONS, "`assess security`")
        return security.Security(self.system, self._outages_in(self.draft, statement), **options)

    def _seen_keys(
        self, selectors: tuple[tree.Selector, ...], setup: Setup, capabilities: Capabilities
    ) -> tuple[str, ...]:
        """What is selected, among what the method models. Asking only for what it ignores is a mistake."""
        seen, keys = {part.key for part in capabilities.components}, set()
        select_all(self.draft, selectors, self.names)
        for selector in selectors:
            chosen = [entity.key for entity in select(self.draft, selector, self.names, may_be_empty=True)]
            unseen = [key for key in chosen if key not in seen]
            if unseen and (len(unseen) == len(chosen) or (selector.kind == "component" and selector.names)):
                hint = None if capabilities.has_places else "put `assess composite` above, or name one with `using`"
                raise Mistake(selector.span, f"{setup} does not model {unseen[0]}", hint)
            keys.update(seen.intersection(chosen))
        return tuple(sorted(keys, key=lambda key: name_order(key.partition(" ")[2] + " " + key)))

    def _importance(self, statement: tree.Importance) -> Request:
        measures = [self._attempt(choice, name, MEASURES, "measure") for name in statement.measures]
        if statement.selectors:
            self._attempt(select_all, self.draft, statement.selectors, self.names)
        setup, capabilities, indices, place = self._common(statement, statement.indices)
        if statement.selectors:
            keys = self._seen_keys(statement.selectors, setup, capabilities)
        else:
            parts = [part for part in capabilities.components if part.can_fail or part.kind not in ("bus", "farm")]
            keys = tuple(part.key for part in sorted(parts, key=lambda part: name_order(f"{part.name} {part.key}")))
        return importance.Importance(self.system, setup, tuple(dict.fromkeys(measures)), indices, keys, place)

    def _variant(self, selector: tree.Selector, name: Name, factor: float) -> tuple[str, System]:
        draft = self.draft.copy()
        draft.notes = {}
        entities = select(draft, selector, self.names)
        prop = property_named(name, *changes.properties_of(entities))
        if prop.form != "number":
            raise Mistake(name.span, f"{prop.name} cannot change by a share of itself", "use `sweep`")
        self.questions.builder.warn_if_overridden(draft, entities, prop.name, "scale", name.span)
        factors = Given({prop.name: factor}, {prop.name: name.span})
        self.questions.builder.tell(draft, scaling.scale_all(draft, entities, factors, "sensitivity"))
        variant = self.questions.builder.build(draft)
        self._note(self.questions.builder.notes)
        self.lost |= self.questions.builder.lost
        return " ".join(selector.span.text.split()), variant

    def _sensitivity(self, statement: tree.Sensitivity, change: float = -0.1) -> Request:
        variants = [self._attempt(self._variant, one, statement.property, 1 + change) for one in statement.selectors]
        setup, capabilities, indices, place = self._common(statement, statement.indices)
        for selector in statement.selectors:
            if namespace_of(selector.kind) == "component" or selector.kind == "type":
                self._seen_keys((selector,), setup, capabilities)
        varied = statement.property.text.lower()
        return sensitivity.Sensitivity(self.system, setup, indices, varied, change, tuple(variants), place)

    def _credit(self, statement: tree.Credit) -> Request:
        measure = self._attempt(choice, statement.measure, ("elcc", "efc"), "kind of credit")
        self._attempt(select_all, self.draft, statement.selectors, self.names)
        setup, capabilities, (index,), place = self._common(statement, (statement.index,))
        return credit.Credit(
            self.system, setup, index, place, measure, self._seen_keys(statement.selectors, setup, capabilities)
        )
