"""Where the energy is lost: by the number of components out, by their kind, and the worst contingencies."""

import numpy as np

from reldsl.base.arrays import Floats, Ints, sums_by
from reldsl.base.names import JOINER, name_order
from reldsl.engines.core.figures import add_estimates
from reldsl.engines.core.variables import Variables
from reldsl.engines.execution.batches import Tally
from reldsl.model.results import Table
from reldsl.model.system import System
from reldsl.model.tolerances import RANKED_DIGITS

CAUSES = ("none", "lines", "units", "both")
WORST_SHOWN = 30
_WORST_KEPT = 3000
# The columns of `worst energy`.
ENERGY, SQUARES, MERIT = range(3)


class Breakdown:
    """An outage set is known by a random 64-bit sum over its members. `lines` stands for all network equipment.

    It adds these to a tally, where a kind is `order * len(CAUSES) + cause`:

    - `by kind` [group, kind]: weighted energy lost.
    - `kind states` [kind]: the outage sets with loss.
    - `marks` [set]: those seen so far, in rising order, where batches can repeat them.
    - `worst marks` [worst], `worst members` [worst, slot] as state numbers or -1, and `worst energy` [worst, column].
    """

    def __init__(self, system: System, variables: Variables) -> None:
        self._variables = variables
        plant = {part.key for part in (*system.plants, *system.farm_parts)}
        members = {common.key: common.members for common in system.commons}
        causes = [{2 if key in plant else 1 for key in members.get(one.key, (one.key,))} for one in variables.all]
        self._cause = np.array([sum(kinds) for kinds in causes], dtype=np.int64)[variables.owner]
        self._mark = np.random.default_rng(0).integers(2**63, size=len(variables.share), dtype=np.uint64)

    def of(self, states: Ints, energy: Floats, group: Ints, groups: int, merit: Floats) -> Tally:
        """For states [row, variable] that lose this much weighted energy [row].

        The worst are those of highest `merit` [row].
        """
        variables, count = self._variables, len(states)
        rows, numbers = variables.abnormal(states * variables.is_outage)
        order = np.bincount(rows, minlength=count)
        cause, mark, highest = np.zeros_like(order), np.zeros(count, dtype=np.uint64), int(order.max(initial=0))
        np.bitwise_or.at(cause, rows, self._cause[numbers])
        np.add.at(mark, rows, self._mark[numbers])
        marks, first, went = np.unique(mark, return_index=True, return_inverse=True)
        members = np.full((count, highest), -1, dtype=np.int32)
        members[rows, np.arange(len(rows)) - (np.cumsum(order) - order)[rows]] = numbers
        kind = order * len(CAUSES) + cause
        by_kind = np.zeros((groups, (highest + 1) * len(CAUSES)))
        np.add.at(by_kind, (group, kind), energy)
        return {
            "by kind": by_kind,
            "marks": marks,
            "mark kinds": kind[first].astype(np.int32),
            "worst members": members[first],
            "worst energy": np.column_stack([sums_by(went, part, len(marks)) for part in (energy, energy**2, merit)]),
        }

    def fold(self, tally: Tally, batch: Tally, repeats: bool) -> None:
        """Sampled batches may repeat an outage set; enumerated ones need only count theirs."""

        def joined(name: str, fill: int) -> list[Floats]:
            """The tally's and the batch's array [row, column], filled up to one width."""
            old, new = tally.get(name, batch[name][:0]), batch[name]
            width = max(old.shape[1], new.shape[1])
            return [np.pad(a, ((0, 0), (0, width - a.shape[1])), constant_values=fill) for a in (old, new)]

        old, new = joined("by kind", 0)
        tally["by kind"] = old + new if len(old) else new
        kinds = batch["mark kinds"]
        if repeats:
            seen = tally.get("marks", batch["marks"][:0])
            at = np.searchsorted(seen, batch["marks"])
            fresh = seen[np.minimum(at, len(seen) - 1)] != batch["marks"] if len(seen) else np.ones(len(at), dtype=bool)
            tally["marks"], kinds = np.insert(seen, at[fresh], batch["marks"][fresh]), kinds[fresh]
        counts, before = np.bincount(kinds, minlength=new.shape[1]), tally.get("kind states", kinds[:0])
        counts[: len(before)] += before
        tally["kind states"] = counts
        marks = np.concatenate([tally.get("worst marks", batch["marks"][:0]), batch["marks"]])
        marks, first, went = np.unique(marks, return_index=True, return_inverse=True)
        sums = np.column_stack([sums_by(went, column, len(marks)) for column in np.vstack(joined("worst energy", 0)).T])
        best = np.argsort(-sums[:, MERIT], kind="stable")[:_WORST_KEPT]
        tally["worst members"] = np.vstack(joined("worst members", -1))[first[best]]
        tally["worst marks"], tally["worst energy"] = marks[best], sums[best]

    def shares(self, tally: Tally, energy: Floats, total: Floats, unit: str) -> dict[str, Table]:
        """`energy` [error row, kind] is `by kind` as an estimate. It divides up the index `total` [error row]."""
        energy, counts = energy.reshape(len(energy), -1, len(CAUSES)), tally["kind states"].reshape(-1, len(CAUSES))
        tables = {}
        for title, axis, names in (("orders", 2, list(map(str, range(len(counts))))), ("causes", 1, list(CAUSES))):
            parts, states = energy.sum(axis=axis), counts.sum(axis=axis - 1)
            # A sampled order that no loss was drawn in has no estimate to show.
            shown = [at for at in range(len(names)) if states[at] or (at and (len(energy) == 1 or title == "causes"))]
            with np.errstate(all="ignore"):
                share = (parts / parts.sum(axis=1, keepdims=True))[:, shown]
            tables[title] = table = Table.named([names[at] for at in shown])
            table.add("states", states[shown])
            add_estimates(table, "share", share)
            add_estimates(table, "eens", np.nan_to_num(share) * total[:, None], unit)
        return tables

    def worst_states(self, tally: Tally, count: int) -> Ints:
        """The worst outage sets as states [row, variable]."""
        members = tally["worst members"][:count]
        states = self._variables.normal_states(len(members))
        rows, slots = np.nonzero(members >= 0)
        self._variables.put(states, rows, members[rows, slots])
        return states

    def contingencies(self, states: Ints, energy: Floats, errors: Floats | None, total: float, unit: str) -> Table:
        """For states [row, variable], with the energy [row] that each loses and its error [row]."""
        variables = self._variables
        rows, numbers = variables.abnormal(states)
        every = range(len(states))
        labels = [sorted(map(variables.label, numbers[rows == row].tolist()), key=name_order) for row in every]
        table = Table.named([JOINER.join(names) or "none" for names in labels])
        table.add("order", [len(names) for names in labels])
        weather = float(np.log(variables.chance[variables.first[~variables.is_outage]]).sum())
        table.add("probability", variables.means(states, with_flow=False)[0] / np.exp(weather))
        table.add("eens", energy, unit)
        if errors is not None:
            table.add("eens_stderr", errors, unit)
        table.add("share", energy / total if total else energy * np.nan)
        keys = [(-float(f"{energy[row]:.{RANKED_DIGITS}g}"), name_order(" ".join(labels[row]))) for row in every]
        ranked = sorted(every, key=keys.__getitem__)
        return table.reordered(ranked[:WORST_SHOWN])
