"""Blocks, and their best reply to prices on the yearly totals.

A block is the least set of links, lines and sections whose costs interact. In most, every choice
simply takes its cheapest option. A block with constraints of its own, such as a line whose digs
share excavations, is solved as a small linear programme. Its dual values then turn what is shared
into a price on each option, so the bound is worked out here and never taken from the solver.
"""

from functools import cached_property

import numpy as np
from scipy.sparse.csgraph import connected_components

from pipeline_models.arrays import Floats, Ints
from planner.optimize.implied_regret import with_implied
from planner.optimize.linear_blocks import LinearBlocks
from planner.optimize.problem import Problem
from planner.risk.grouping import incidence

_VARIABLES_AT_ONCE = 5_000
_FEW_VARIABLES = 30_000


class Blocks:
    """`block` numbers each variable's block. `is_linked` marks the variables that are in a local
    constraint, with the rest of their choices and those that these hang from."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.block: Ints = np.arange(problem.size + 1, dtype=np.int32)
        for level in problem.levels:
            parent, first = problem.parent[level.choices], level.options.start + level.starts
            root = np.where(parent < 0, first, self.block[parent])
            self.block[level.options] = np.repeat(root, level.sizes)
        self.block = self.block[:-1]
        self.is_linked = np.diff(problem.local.usage.indptr) > 0
        if len(problem.local):
            self._join_by_local_rows()
        is_first = np.zeros(problem.size, dtype=bool)
        is_first[self.block] = True
        number = np.cumsum(is_first, dtype=np.int32) - 1
        self.block, self.count = number[self.block], int(is_first.sum())

    @cached_property
    def programmes(self) -> list[LinearBlocks]:
        """The linked variables, in batches of whole blocks."""
        problem, linked = self.problem, np.flatnonzero(self.is_linked)
        if not len(linked):
            return []
        sizes = np.bincount(self.block[linked])
        batch = ((np.cumsum(sizes) - sizes) // _VARIABLES_AT_ONCE)[self.block[linked]]
        batches = (linked[batch == number] for number in np.unique(batch))
        return [LinearBlocks(problem, variables, self.block[variables]) for variables in batches]

    @cached_property
    def linked_part(self) -> tuple[Ints | slice, Problem, Ints | slice]:
        """Variables that include the linked ones, with their problem and its local rows."""
        problem = self.problem
        if problem.size < _FEW_VARIABLES or self.is_linked.mean() > 0.5:
            return slice(None), problem, slice(None)
        linked = np.append(
            np.flatnonzero(self.is_linked[: problem.options]),
            np.arange(problem.options, problem.size),
        )
        return linked, problem.part(linked), np.unique(problem.local.usage.indices)

    def _join_by_local_rows(self) -> None:
        problem, entries = self.problem, self.problem.local.usage.tocoo()
        # Each block is named by its first variable, and joined blocks by the first of them.
        joined, of_entry = np.unique(self.block[entries.row], return_inverse=True)
        nodes = len(joined) + len(problem.local)
        graph = incidence(of_entry, len(joined) + entries.col, (nodes, nodes))
        component = connected_components(graph, directed=False)[1][: len(joined)]
        _, first, same = np.unique(component, return_index=True, return_inverse=True)
        name = np.arange(problem.size, dtype=np.int32)
        name[joined] = joined[first][same]
        self.block = name[self.block]
        for level in reversed(problem.levels):
            linked = np.logical_or.reduceat(self.is_linked[level.options], level.starts)
            self.is_linked[level.options] = np.repeat(linked, level.sizes)
            parents = problem.parent[level.choices][linked]
            self.is_linked[parents[parents >= 0]] = True


class Reply:
    """The best answer `x` of every block to prices on the totals, and the bound that it proves.

    `x` may hold fractions in the blocks that have constraints of their own.
    """

    def __init__(self, blocks: Blocks, prices: Floats) -> None:
        problem = blocks.problem
        self.blocks, self.prices = blocks, prices
        cost: Floats = problem.totals.usage @ prices
        cost += problem.cost
        self.bound = problem.constant - float(prices @ problem.totals.limit)
        for overrun in problem.overruns:
            self.bound += min(overrun.price - float(prices @ overrun.shares), 0) * overrun.most
        self.bound += problem.subtract_cheapest(cost)
        self._cost = cost
        self._linked_x = [programme.solve(cost) for programme in blocks.programmes]
        if blocks.programmes:
            local_prices = np.zeros(len(problem.local))
            for programme in blocks.programmes:
                local_prices[programme.rows] = programme.prices
            # Every other choice keeps its cheapest option, whose excess is 0.
            linked, part, rows = blocks.linked_part
            excess = self._linked_excess = part.local.usage @ local_prices[rows]
            excess += cost[linked]
            self.bound += part.subtract_cheapest(excess)
            self.bound += float(np.minimum(excess[part.options :], 0).sum())
            self.bound -= float(local_prices @ problem.local.limit)

    @cached_property
    def x(self) -> Floats:
        return self._completed(self._linked_x)

    def rounded(self) -> Floats | None:
        """A reply of whole jobs that is close to `x`, if one is found."""
        parts = []
        for programme, x in zip(self.blocks.programmes, self._linked_x, strict=True):
            if (part := programme.rounded(self._cost, x)) is None:
                return None
            parts.append(part)
        return self.blocks.problem.whole_numbers(self._completed(parts)) if parts else self.x

    def regrets(self) -> Floats:
        """For each variable, how far above `bound` any plan that takes it must lie."""
        return self.blocks.problem.regrets(with_implied(self.blocks.problem, self._excess))

    @property
    def _excess(self) -> Floats:
        """How far each variable lies above the best of its choice, with the local rows priced."""
        if not self.blocks.programmes:
            return self._cost
        excess = self._cost.copy()
        excess[self.blocks.linked_part[0]] = self._linked_excess
        return excess

    def _completed(self, linked_x: list[Floats]) -> Floats:
        """Every other choice takes its cheapest option, as far as its parent is taken."""
        problem = self.blocks.problem
        x = np.zeros(problem.size + 1)
        x[-1] = 1
        for programme, values in zip(self.blocks.programmes, linked_x, strict=True):
            x[programme.variables] = values
        for level in problem.levels:
            ties = level.options.start + np.flatnonzero(self._cost[level.options] == 0)
            best = ties[np.diff(problem.choice[ties], prepend=-1) > 0]
            best = best[~self.blocks.is_linked[best]]
            x[best] = x[problem.parent_of(best)]
        return x[:-1]
