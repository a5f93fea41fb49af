"""The values of a sweep."""

import math
from typing import Any

from reldsl.analyses.merging import Swept
from reldsl.base import limits
from reldsl.base.diagnostics import Mistake, Span
from reldsl.schema.properties import ANY, Property
from reldsl.schema.quantities import RATIO, PerKm, quantity
from reldsl.syntax import tree
from reldsl.syntax.values import ValueReader, check_range


def _swept(prop: Property, value: Any, written: str) -> Swept:
    if prop.form not in ("number", "whole"):
        return Swept(prop.name, written, "", written)
    unit = prop.unit if prop.dimension is not RATIO else ""
    shown = quantity(quantity(value, prop.dimension.unit).to(unit), unit)
    return Swept(prop.name, shown.number, shown.unit or unit, str(shown))


def sweep_values(sweep: tree.Sweep, prop: Property, reader: ValueReader) -> list[tuple[Any, Span, Swept]]:
    """Each value as the property takes it, where it was written, and how it shows in the table."""
    if isinstance(sweep.values, tree.ListOf):
        items = sweep.values.items
        if not 0 < len(items) <= limits.SWEEP_VALUES:
            raise Mistake(sweep.values.span, f"a sweep takes 1 to {limits.SWEEP_VALUES:,} values")
        values = [reader.read(prop, item) for item in items]
        return [
            (value, item.span, _swept(prop, value, item.span.text)) for value, item in zip(values, items, strict=True)
        ]
    if prop.form not in ("number", "whole"):
        raise Mistake(sweep.property.span, f"{prop.name} is not a number", "sweep it `over` a list")
    first, last, stride = sweep.values
    start, stop = reader.number(prop, first), reader.number(prop, last)
    step = reader.number(Property("the step", (), "", prop.form, prop.dimension, ANY), stride)
    if len({isinstance(number, PerKm) for number in (start, stop, step)}) > 1:
        raise Mistake(first.span.to(stride.span), "all three must be for each km or mile, or none")
    if step == 0 or (step < 0 and stop > start):
        raise Mistake(stride.span, "this step never reaches the end of the sweep")
    step = math.copysign(step, stop - start)
    count = math.floor((stop - start) / step + 1e-9) + 1
    if count > limits.SWEEP_VALUES:
        raise Mistake(stride.span, f"this sweep has {count:,} values; the limit is {limits.SWEEP_VALUES:,}")
    span = first.span.to(stride.span)
    numbers = [
        round(start + n * step, 12 - math.floor(math.log10(max(abs(start), abs(stop), 1e-9)))) for n in range(count)
    ]
    numbers = [round(number) if prop.form == "whole" else number for number in numbers]
    return [(check_range(prop, number, span), span, _swept(prop, number, "")) for number in numbers]
