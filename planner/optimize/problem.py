"""The optimisation problem as arrays: variables between 0 and 1, choices and constraints.

A choice takes exactly one of its options. It may hang from a parent option, and then counts only
if that option is taken: a section's programmes are priced once for each loop year of its link.
After the options come the set-ups, such as excavations, which belong to no choice.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, hstack

from pipeline_models.arrays import Bools, Floats, Ints
from planner.risk.grouping import incidence, with_rows

ROUNDING = 5e-10
"""A constraint counts as met up to this share of its scale, which the evaluator allows too."""

_LARGE, _FEW = 200_000, 0.02


class Variable(IntEnum):
    """The kinds of variable, in the order in which they are stored."""

    NEW_LINE = 0
    LINE_PLAN = 1
    REPLACEMENT = 2
    PROGRAMME = 3
    SECTION_PLAN = 4
    DIG = 5
    EXCAVATION = 6
    MOBILISATION = 7
    SHUTDOWN = 8
    LOST_SUPPLY = 9
    UNMET_DEMAND = 10


FIRST_CONTINUOUS = Variable.SHUTDOWN


@dataclass(frozen=True, eq=False)
class Constraints:
    """x @ usage <= limit. `usage` is [variables, rows]; `scale` is the usual size of each row."""

    usage: csr_array
    limit: Floats
    scale: Floats
    family: NDArray[np.object_]

    @classmethod
    def stacked(cls, parts: Sequence["Constraints"], variables: int) -> "Constraints":
        """All the rows, on this many variables. A part may cover only the first of them."""
        if not parts:
            return cls(csr_array((variables, 0)), np.zeros(0), np.zeros(0), np.zeros(0, object))
        return cls(
            csr_array(hstack([with_rows(part.usage, variables) for part in parts], format="csr")),
            np.concatenate([part.limit for part in parts]),
            np.concatenate([part.scale for part in parts]),
            np.concatenate([part.family for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.limit)

    def __getitem__(self, rows: Ints) -> "Constraints":
        return Constraints(
            self.usage[:, rows], self.limit[rows], self.scale[rows], self.family[rows]
        )

    def excess(self, x: Floats | Bools) -> Floats:
        used = np.flatnonzero(x != 0)  # several times quicker than searching the floats
        return np.asarray(x[used].astype(float) @ self.usage[used] - self.limit)


@dataclass(frozen=True)
class Overrun:
    """Extra room on the yearly totals, up to `most` and at a price for each unit.

    Each total rises by its share of the amount. No two overruns raise the same total.
    """

    shares: Floats
    price: float
    most: float


@dataclass(frozen=True)
class Level:
    """The options of one kind, and their choices. `starts` is where each choice begins."""

    kind: Variable
    options: slice
    choices: slice
    starts: Ints

    @cached_property
    def sizes(self) -> Ints:
        """How many options each choice has."""
        return np.diff(self.starts, append=self.options.stop - self.options.start)


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise constant + cost @ x.

    `choice` numbers each option's choice, in rising order, and `parent` is each choice's parent
    option, or -1. The yearly `totals` tie all blocks together; `local` rows lie within one.

    Work may have been left out. At any prices on the totals up to `ceiling`, a plan with such
    work lies `margin` or more above the Lagrangian bound.
    """

    kind: NDArray[np.int8]
    cost: Floats
    choice: Ints
    parent: Ints
    totals: Constraints
    local: Constraints
    ceiling: Floats
    margin: float = np.inf
    constant: float = 0.0
    overruns: tuple[Overrun, ...] = ()

    @property
    def size(self) -> int:
        return len(self.cost)

    @property
    def options(self) -> int:
        return len(self.choice)

    @cached_property
    def is_large_and_simple(self) -> bool:
        """Whether there are very many variables, and few of them are in local rows."""
        in_local_rows = np.count_nonzero(np.diff(self.local.usage.indptr))
        return bool(self.size > _LARGE and in_local_rows < _FEW * self.size)

    @cached_property
    def binaries(self) -> int:
        return int(np.searchsorted(self.kind, FIRST_CONTINUOUS))

    @cached_property
    def levels(self) -> list[Level]:
        """A choice's parent lies on an earlier level."""
        levels = []
        for kind in Variable:
            first, end = np.searchsorted(self.kind[: self.options], [kind, kind + 1])
            if end > first:
                choices = slice(self.choice[first], self.choice[end - 1] + 1)
                starts = np.flatnonzero(np.diff(self.choice[first:end], prepend=np.int32(-1)) != 0)
                levels.append(Level(kind, slice(first, end), choices, starts))
        return levels

    def parent_of(self, options: Ints) -> Ints:
        return self.parent[self.choice[options]]

    def choice_matrix(self) -> csr_array:
        """[choices, variables]: a choice's options less its parent. That is 1 for a root, or 0."""
        shape, hanging = (len(self.parent), self.size), np.flatnonzero(self.parent >= 0)
        options = incidence(self.choice, np.arange(self.options), shape)
        return csr_array(options - incidence(hanging, self.parent[hanging], shape))

    def subtract_cheapest(self, cost: Floats) -> float:
        """Leave in `cost` only how far each option lies above the best of its choice, all that
        hangs from it included. Returns the cost of the best options, which was taken out."""
        total = 0.0
        for level in reversed(self.levels):
            part = cost[level.options]
            best = np.minimum.reduceat(part, level.starts)
            part -= np.repeat(best, level.sizes)
            by_parent = np.bincount(self.parent[level.choices] + 1, best)
            cost[: len(by_parent) - 1] += by_parent[1:]
            total += float(by_parent[0])
        return total

    def regrets(self, excess: Floats) -> Floats:
        """Each variable's excess, as `subtract_cheapest` leaves it, with that of its parents."""
        regrets = np.zeros(self.size + 1)
        np.maximum(excess, 0, out=regrets[:-1])
        for level in self.levels:
            regrets[level.options] += np.repeat(regrets[self.parent[level.choices]], level.sizes)
        regrets[self.binaries :] = 0
        return regrets[:-1]

    def part(self, variables: Ints) -> "Problem":
        """The problem of some variables alone: whole choices, with those that they hang from."""
        options = variables[variables < self.options]
        begins = np.diff(self.choice[options], prepend=-1) > 0
        parent = self.parent_of(options[begins])
        local = replace(self.local, usage=self.local.usage[variables])
        return replace(
            self,
            kind=self.kind[variables],
            cost=self.cost[variables],
            choice=np.cumsum(begins) - 1,
            parent=np.where(parent < 0, -1, np.searchsorted(variables, parent)),
            totals=replace(self.totals, usage=self.totals.usage[variables]),
            local=local[np.unique(local.usage.indices)],
            constant=0.0,
        )

    @cached_property
    def dearest(self) -> float:
        """No solution costs more, so a bound above this proves that there is none."""
        set_ups = float(np.maximum(self.cost[self.options :], 0).sum())
        overruns = sum(overrun.price * overrun.most for overrun in self.overruns)
        return self.constant - self.subtract_cheapest(-self.cost) + set_ups + overruns

    def whole_numbers(self, x: Floats) -> Floats:
        """A solver's solution rounded, with each continuous variable as low as its rows allow."""
        whole = np.concatenate([np.round(x[: self.binaries]), np.zeros(self.size - self.binaries)])
        if self.binaries < self.size:
            entries = self.local.usage[self.binaries :].tocoo()
            needed = self.local.excess(whole)[entries.col] / -entries.data
            np.maximum.at(whole, self.binaries + entries.row, np.minimum(needed, 1))
        return whole

    def value(self, x: Floats) -> tuple[float, Floats]:
        """The cost of x with its overruns, and how far each total is then still over its limit."""
        cost, excess = self.constant + float(self.cost @ x), self.totals.excess(x)
        for overrun in self.overruns:
            rows = overrun.shares > 0
            amount = float(np.clip((excess[rows] / overrun.shares[rows]).max(), 0, overrun.most))
            cost += overrun.price * amount
            excess -= amount * overrun.shares
        return cost, excess

    def with_limits(self, limit: Floats) -> "Problem":
        """The same under other limits on the totals."""
        scale = np.where(limit > 0, limit, self.totals.scale)
        return replace(self, totals=replace(self.totals, limit=limit, scale=scale))
