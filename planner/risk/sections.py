"""Expected failures along each section, by threat, under any work."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from math import prod
from operator import attrgetter
from typing import TYPE_CHECKING

import numpy as np

from pipeline_models.arrays import Bools, Floats, Ints
from pipeline_models.cores import on_all_cores
from planner.case.case import Case
from planner.case.catalogue import ACTIONS, INSPECT, NEW_DEFECTS, REPLACE, TYPES, Threat
from planner.case.settings import ActionSettings
from planner.errors import InputError, Problem, some_of
from planner.risk.grouping import distinct_rows
from planner.risk.history import History
from planner.risk.inspection.new_defects import NewDefects
from planner.risk.law import Law, OnceReplaced, State, UntilReplaced
from planner.risk.memo import Memo
from planner.risk.sites import Sites
from planner.risk.threats import (
    LAWS,
    Aftereffect,
    Supplied,
    Tabulated,
)
from planner.risk.work import Work

if TYPE_CHECKING:
    from planner.risk.programmes import ThreatTable

_ABSURD_FAILURES_PER_YEAR = 1e6
_MOST_TABLES_KEPT = 200


@dataclass(eq=False)
class Exposure:
    """One threat on the sections of one type. `applies` is False where rates are supplied."""

    law: Law
    applies: Bools
    actions: dict[str, ActionSettings]
    plan_years: int
    life_years: int
    name: str = field(init=False)
    tables: Memo["ThreatTable"] = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.name, self.tables = self.law.threat.name, Memo(_MOST_TABLES_KEPT)

    @property
    def present_law(self) -> Law:
        """The law as it holds for the pipe that is in the ground now."""
        return self.law.old if isinstance(self.law, UntilReplaced) else self.law

    def state(self, done: Bools) -> State:
        """The law's state under programmes `done`, and last a factor on its failures.

        Before that stands, for each action in `_past_scales`, the year if it still counts.
        """
        history = History(done, self.actions, self.life_years)
        factor = history.scale(self.name) * self.law.case.settings.factors.rates
        years = [
            np.where(history.awaits(name), history.year, self.life_years)
            for name in self._past_scales
        ]
        return [*self.law.state(history), *years, factor]

    def failures(self, state: State, at: Ints) -> Floats:
        """A year's expected failures of the sections law.rows[at], along the last axis."""
        own = len(state) - 1 - len(self._past_scales)
        failures = self.law.failures(state[:own], at)
        for year, (name, ends) in zip(state[own:-1], self._past_scales.items(), strict=True):
            failures = failures * np.where(year < ends[at], self.actions[name].scales[self.name], 1)
        if (state[-1] != 1).any() or not self.applies[at].all():
            failures = failures * (state[-1] * self.applies[at])
        return failures

    @cached_property
    def _past_scales(self) -> dict[str, Floats]:
        """The user's own actions in the history, with the life year in which each one wears off."""
        ends = {
            name: (action.duration_years or np.inf) - self.law.years_since(name)
            for name, action in self.actions.items()
            if self.name in action.scales
        }
        return {n: np.minimum(end, self.life_years) for n, end in ends.items() if (end > 0).any()}

    @cached_property
    def changed_by(self) -> Bools:
        """For each action, whether it can change this threat."""
        return np.array(
            [
                name == REPLACE
                or self.name in action.scales
                or (name in ACTIONS and ACTIONS[name].renews in self.law.threat.members)
                for name, action in self.actions.items()
            ]
        )

    @cached_property
    def untouched(self) -> Floats:
        """[sections, life years] with no work."""
        return self._uniform(replaced=False)

    @cached_property
    def as_new(self) -> Floats:
        """[sections, years of age] of a new copy."""
        return self._uniform(replaced=True)

    def worst(self, at: Ints | slice = slice(None)) -> Floats:
        """[sections, life years] that no useful work exceeds.

        Work returns a threat to an earlier state or to that of new pipe, and either may be worse.
        """
        by_year = np.maximum(self.untouched.T, self.as_new.T)
        for year in range(1, self.life_years):  # several times quicker than `accumulate`
            np.maximum(by_year[year - 1], by_year[year], out=by_year[year])
        return np.asarray(by_year.T[at])

    def _uniform(self, replaced: bool) -> Floats:
        done = np.zeros((1, len(self.actions), self.plan_years), dtype=bool)
        done[0, list(self.actions).index(REPLACE), 0] = replaced
        return self.failures(self.state(done), np.arange(len(self.applies))).T


class SectionRisk:
    """All the threats along all sections. Sections of a candidate link fail only as new.

    A section with a `new_type` has the exposures of the old pipe and those of the new one, which
    may share a name.
    """

    def __init__(self, case: Case, work: Work, sites: Sites) -> None:
        plan, sections = case.settings.plan, case.sections
        actions = work.section_actions
        self.shape = (len(sections), plan.life_years)
        self.built = ~sections["candidate"].to_numpy()
        self.by_type: dict[str, list[Exposure]] = {}
        self._memo: Memo[Floats] = Memo()
        supplied = {
            str(name): np.isin(np.arange(len(sections)), rates["section_index"])
            for name, rates in case.rates.groupby("threat")
        }
        years = (plan.plan_years, plan.life_years)
        nowhere = np.zeros(len(sections), dtype=bool)
        for name, rows, laws in _built_in_laws(case):
            threats = [(law, ~supplied.get(law.threat.name, nowhere)[rows]) for law in laws]
            threats += [
                (Supplied(case, Threat(threat, "supplied"), laws[0].base, rows), given[rows])
                for threat, given in supplied.items()
            ]
            self.by_type[name] = [
                Exposure(law, applies, actions, *years) for law, applies in threats if applies.any()
            ]
        self.new_defects: NewDefects | None = None
        if work.lines.offered(INSPECT).any():
            self._put_new_defects_for_corrosion(work, sites)
        ages = attrgetter("untouched"), attrgetter("as_new")
        untouched, self.as_new = on_all_cores(self._total, ages, size=prod(self.shape))
        self.untouched = untouched * self.built[:, None]
        absurd = ~(np.maximum(self.untouched, self.as_new) < _ABSURD_FAILURES_PER_YEAR).all(axis=1)
        if absurd.any():
            cause = "over a million failures a year. Check the rates and ageing_scale_years."
            raise InputError(
                Problem("sections", f"{some_of(sections['id'].to_numpy()[absurd])}: {cause}")
            )

    @property
    def exposures(self) -> list[Exposure]:
        return [exposure for exposures in self.by_type.values() for exposure in exposures]

    def by_threat(self, done: Bools) -> Iterator[tuple[Exposure, Floats]]:
        """Each exposure with its failures [its sections, life years] under `done`."""
        for exposure in self.exposures:
            failures = exposure.untouched * self.built[exposure.law.rows, None]
            at, changed = self._worked_on(exposure, done)
            failures[at] = changed
            yield exposure, failures

    def failures(self, done: Bools) -> Floats:
        """[sections, life years] under `done`, which is [sections, actions, plan years]."""
        total, worked_on = self.untouched.copy(), np.flatnonzero(done.any(axis=(1, 2)))
        total[worked_on] = self.failures_of(worked_on, done[worked_on])
        return total

    def failures_of(self, sections: Ints, done: Bools) -> Floats:
        """[len(sections), life years] for sections that may repeat, each with its own `done`."""
        total, of_type = np.zeros((len(sections), self.shape[1])), self._type_number[sections]
        for number, exposures in enumerate(self.by_type.values()):
            if len(mine := np.flatnonzero(of_type == number)):
                alike = sections[mine], done[mine]
                total[mine] = self._memo.answer(partial(_under_all, exposures, *alike), *alike)
        return total

    @cached_property
    def _type_number(self) -> Ints:
        """Each section's place in `by_type`."""
        numbers = np.zeros(self.shape[0], dtype=int)
        for number, exposures in enumerate(self.by_type.values()):
            numbers[exposures[0].law.rows] = number
        return numbers

    def _put_new_defects_for_corrosion(self, work: Work, sites: Sites) -> None:
        """On a line that can be inspected, the blanket rate holds only for pipe laid anew."""

        def is_blanket(exposure: Exposure) -> bool:
            return exposure.name == "corrosion" and isinstance(exposure.present_law, Aftereffect)

        failures, has_blanket = np.zeros(self.shape[0]), np.zeros(self.shape[0], dtype=bool)
        for exposure in filter(is_blanket, self.exposures):
            failures[exposure.law.rows] = exposure.untouched.sum(axis=1)
            has_blanket[exposure.law.rows] = exposure.applies
        factor = work.case.settings.factors.rates or 1.0
        new = self.new_defects = NewDefects(sites, work.lines, failures / factor, has_blanket)
        failures, is_covered = np.zeros(self.shape), np.zeros(self.shape[0], dtype=bool)
        failures[new.sections], is_covered[new.sections] = new.failures, True
        for exposures in self.by_type.values():
            for old in list(filter(is_blanket, exposures)):
                law, covered = old.law, is_covered[old.law.rows]
                laws = [(law, old.applies & ~covered)]
                laws.append((Tabulated(law, NEW_DEFECTS, failures[law.rows]), covered))
                if not isinstance(law, UntilReplaced):
                    laws.append((OnceReplaced(law), covered))
                exposures.remove(old)
                exposures += [replace(old, law=law, applies=on) for law, on in laws if on.any()]

    def _worked_on(self, exposure: Exposure, done: Bools) -> tuple[Ints, Floats]:
        mine = done[exposure.law.rows]
        at = np.flatnonzero(mine[:, exposure.changed_by].any(axis=(1, 2)))
        return at, _under(exposure, at, mine[at])

    def _total(self, failures: Callable[[Exposure], Floats]) -> Floats:
        total = np.zeros(self.shape)
        for exposure in self.exposures:
            total[exposure.law.rows] += failures(exposure)
        return total


def _built_in_laws(case: Case) -> Iterator[tuple[str, Ints, list[Law]]]:
    """Each set of sections that share their laws: its name, its rows and those laws."""

    def laws(of: Case, base: str, rows: Ints) -> list[Law]:
        return [LAWS[threat.model](of, threat, base, rows) for threat in TYPES[base].threats]

    new = case.new_sections
    bases = case.sections[["base"]].assign(
        new_base="" if new.empty else new["base"].where(new["new_type"] != "", "")
    )
    for base, new_base in sorted(bases.drop_duplicates().to_numpy().tolist()):
        rows = np.flatnonzero((bases["base"] == base) & (bases["new_base"] == new_base))
        if new_base:
            before = map(UntilReplaced, laws(case, base, rows))
            after = map(OnceReplaced, laws(replace(case, sections=new), new_base, rows))
            yield f"{base}, replaced by {new_base}", rows, [*before, *after]
        else:
            yield base, rows, laws(case, base, rows)


def _under_all(exposures: list[Exposure], sections: Ints, done: Bools) -> Floats:
    """Failures by all the threats to sections of one type, each under its own programme."""
    at, takes = np.searchsorted(exposures[0].law.rows, sections), np.asarray(done.any(axis=2))
    total = np.zeros((len(at), exposures[0].life_years))
    for exposure in exposures:
        failures = exposure.untouched[at]
        changed = np.flatnonzero(takes[:, exposure.changed_by].any(axis=1))
        failures[changed] = _under(exposure, at[changed], done[changed])
        total += failures
    return total


def _under(exposure: Exposure, at: Ints, done: Bools) -> Floats:
    """Failures of the sections `at`, each under its own programme."""
    if not len(at):
        return np.zeros((0, exposure.life_years))
    done = done & exposure.changed_by[:, None]
    first, same = distinct_rows(done)
    return exposure.failures([part[:, same] for part in exposure.state(done[first])], at).T
