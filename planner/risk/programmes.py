"""Every programme of dated actions that a section could take, priced threat by threat.

A threat's failures depend on few states, so they are worked out once for each state and only
then added up into programmes. Sections x programmes x years never exists as an array.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations
from math import comb

import numpy as np
from scipy.sparse import csr_array

from pipeline_models.arrays import Bools, Floats, Ints
from planner.errors import InputError, Problem
from planner.risk.grouping import distinct_rows
from planner.risk.memo import digest
from planner.risk.sections import Exposure

MOST_PROGRAMMES = 100_000


@dataclass(frozen=True, eq=False)
class Programmes:
    """Programmes in order of size; the first is to do nothing.

    `jobs` is [programmes, most actions] of action x years + year, padded with -1. `without` is
    the programme that remains when each of those jobs is dropped. `done` is [programmes, actions,
    years].
    """

    jobs: Ints
    without: Ints
    done: Bools

    @cached_property
    def actions(self) -> Bools:
        """The actions that any of them takes."""
        return np.asarray(self.done.any(axis=(0, 2)))

    @cached_property
    def takes(self) -> csr_array:
        """[programmes, actions x years]: the matrix that adds up the costs of their jobs."""
        return csr_array(self.done.reshape(len(self.done), -1)).astype(float)


def programmes(offered: Bools, most_actions: int) -> Programmes:
    """All programmes of the jobs on offer, which are marked in [actions, years]."""
    return _programmes(tuple(np.flatnonzero(offered).tolist()), offered.shape, most_actions)


@lru_cache(maxsize=256)
def _programmes(jobs: tuple[int, ...], shape: tuple[int, int], most_actions: int) -> Programmes:
    count = sum(comb(len(jobs), size) for size in range(most_actions + 1))
    if count > MOST_PROGRAMMES:
        actions, years = (len(set(part)) for part in np.divmod(jobs, shape[1]))
        cause = (
            f"{most_actions} of {actions} actions over {years} years give a section "
            f"{count:,} programmes; the limit is {MOST_PROGRAMMES:,}. Lower it or the years in "
            "which work may fall, or allow fewer actions."
        )
        raise InputError(Problem("case.toml", cause, column="plan.max_actions_per_section"))
    listed = [chosen for size in range(most_actions + 1) for chosen in combinations(jobs, size)]
    number = {chosen: index for index, chosen in enumerate(listed)}
    table, without = np.full((2, count, max(most_actions, 1)), -1, dtype=np.int32)
    done = np.zeros((count, shape[0] * shape[1]), dtype=bool)
    for index, chosen in enumerate(listed):
        for slot, job in enumerate(chosen):
            table[index, slot], done[index, job] = job, True
            without[index, slot] = number[chosen[:slot] + chosen[slot + 1 :]]
    return Programmes(table, without, done.reshape(count, *shape))


class ThreatTable:
    """One exposure under a set of programmes, reduced to its distinct states."""

    def __init__(self, exposure: Exposure, done: Bools) -> None:
        self.exposure = exposure
        relevant = done & exposure.changed_by[:, None]
        first, history = distinct_rows(relevant)
        state = exposure.state(relevant[first])
        first, cell = distinct_rows(np.column_stack([part.ravel() for part in state]))
        self._states = [part.ravel()[first, None] for part in state]
        cells = cell.reshape(state[0].shape).T
        first, course = distinct_rows(cells)
        self._course: Ints = course[history]
        self._cells: Ints = cells[first]
        years = exposure.life_years
        pairs, pair = np.unique(self._cells * years + np.arange(years), return_inverse=True)
        self._pair_cell, self._pair_year = np.divmod(pairs, years)
        starts = np.arange(0, pair.size + 1, years)
        self._add_up = csr_array((np.ones(pair.size), pair.ravel(), starts))

    @classmethod
    def of(cls, exposure: Exposure, done: Bools) -> "ThreatTable":
        """The same, kept for the next search. Limits do not change it, so a what-if reuses it."""
        return exposure.tables.answer(lambda: cls(exposure, done), digest(done))

    def by_state(self, sections: Ints) -> Floats:
        """A year's failures [states, sections]."""
        at = np.searchsorted(self.exposure.law.rows, sections)
        return self.exposure.failures(self._states, at)

    def loss(self, by_state: Floats, weight: Floats) -> Floats:
        """Failures times `weight` [life years, sections], summed: [programmes, sections]."""
        weighted = by_state[self._pair_cell]
        weighted *= weight[self._pair_year]
        by_course = np.asarray(self._add_up @ weighted)
        return np.asarray(by_course[self._course] if len(by_course) > 1 else by_course)

    def in_year(self, by_state: Floats, year: int) -> Floats:
        """Failures [programmes, sections] in one year."""
        return np.asarray(by_state[self._cells[self._course, year]])

    def course(self, by_state: Floats, programme: Ints, column: Ints) -> Floats:
        """Failures [pairs, life years] of pairs of a programme and a section."""
        return np.asarray(by_state[self._cells[self._course[programme]], column[:, None]])
