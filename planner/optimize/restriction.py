"""A problem cut down to some of its variables, with all that this settles folded away."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import csr_array

from pipeline_models.arrays import Bools, Floats, Ints
from planner.optimize.problem import ROUNDING, Constraints, Problem
from planner.risk.grouping import summing

_ALWAYS, _NEVER = -1, -2


@dataclass(frozen=True, eq=False)
class Restriction:
    """`kept` gives each variable of `problem` in the whole. `source` gives, for each variable of
    the whole, the one whose value it takes."""

    problem: Problem
    kept: Ints
    source: Ints

    def expanded(self, x: Floats) -> Floats:
        """A solution of the restricted problem as one of the whole."""
        return np.asarray(np.append(x, (0.0, 1.0))[self.source])

    def then(self, inner: "Restriction") -> "Restriction":
        """This restriction, followed by one of its own problem."""
        source = np.append(inner.source, (_NEVER, _ALWAYS))[self.source]
        return Restriction(inner.problem, self.kept[inner.kept], source)


def restricted(problem: Problem, keep: Bools) -> Restriction | None:
    """The problem with only these variables; None if that plainly leaves it no solution."""
    keep = keep.copy()
    for level in reversed(problem.levels):
        is_empty = ~np.logical_or.reduceat(keep[level.options], level.starts)
        parents = problem.parent[level.choices][is_empty]
        if (parents < 0).any():
            return None
        keep[parents] = False

    # The only option left in a choice is taken exactly when its parent is.
    twin = np.full(problem.size + 1, _NEVER, dtype=np.int32)
    twin[-1] = _ALWAYS
    for level in problem.levels:
        options = level.options.start + np.flatnonzero(keep[level.options])
        choice, parent = problem.choice[options], twin[problem.parent_of(options)]
        is_own = (np.bincount(choice)[choice] > 1) & (parent != _NEVER)
        twin[options] = np.where(is_own, options, parent)
    set_ups = problem.options + np.flatnonzero(keep[problem.options :])
    twin[set_ups] = set_ups
    twin = twin[:-1]

    local, live_rows = problem.local, np.zeros(0, dtype=int)
    if len(local):
        present = np.flatnonzero(twin >= 0)
        usage, room = local.usage[present], -local.excess(twin == _ALWAYS)
        room += ROUNDING * local.scale
        if (usage.minimum(0).sum(axis=0) > room).any():
            return None
        live_rows = np.flatnonzero(usage.maximum(0).sum(axis=0) > room)
        twin[set_ups[np.diff(local.usage[set_ups][:, live_rows].indptr) == 0]] = _NEVER
    return _folded(problem, twin, live_rows)


def affordable(problem: Problem) -> Restriction | None:
    """Without the jobs and set-ups that alone exceed a total which nothing else can lower."""
    result: Restriction | None = None
    while True:
        totals = problem.totals
        room = totals.limit + ROUNDING * totals.scale
        room += sum(overrun.most * overrun.shares for overrun in problem.overruns)
        room[totals.usage.indices[totals.usage.data < 0]] = np.inf
        room[np.isfinite(problem.ceiling)] = np.inf  # work that was left out can lower these
        if (room < 0).any():
            return None
        entries = np.flatnonzero(totals.usage.data > room.min(initial=np.inf))
        entries = entries[totals.usage.data[entries] > room[totals.usage.indices[entries]]]
        entries = entries[entries < totals.usage.indptr[problem.binaries]]
        if result is not None and not len(entries):
            return result
        if not len(entries) and problem.is_large_and_simple:  # folding would gain too little
            every = np.arange(problem.size, dtype=np.int32)
            return Restriction(problem, every, every)
        keep = np.ones(problem.size, dtype=bool)
        keep[np.searchsorted(totals.usage.indptr, entries, side="right") - 1] = False
        if (step := restricted(problem, keep)) is None:
            return None
        result, problem = result.then(step) if result else step, step.problem


def _folded(problem: Problem, twin: Ints, live_rows: Ints) -> Restriction:
    present, always = np.flatnonzero(twin >= 0), twin == _ALWAYS
    kept = present[twin[present] == present]
    source = twin.copy()
    source[present] = np.searchsorted(kept, twin[present])
    add_up = summing(source[present], len(kept))

    def folded(rows: Constraints) -> Constraints:
        usage = csr_array(add_up @ rows.usage[present])
        return replace(rows, usage=usage, limit=-rows.excess(always))

    options = kept[kept < problem.options]
    begins = np.diff(problem.choice[options], prepend=-1) > 0
    parent = problem.parent_of(options[begins])
    part = replace(
        problem,
        kind=problem.kind[kept],
        cost=add_up @ problem.cost[present],
        choice=np.cumsum(begins) - 1,
        parent=np.where(parent < 0, _ALWAYS, source[parent]),
        totals=folded(problem.totals),
        local=folded(problem.local)[live_rows],
        constant=problem.constant + float(problem.cost[always].sum()),
    )
    return Restriction(part, kept, source)
