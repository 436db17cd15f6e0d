"""The options of each section: the programmes of dated jobs that are worth offering.

A programme is dropped if it breaks the section's own limits, or if leaving out one of its jobs
costs no more. The smaller programme takes less of every budget and crew, so nothing is lost.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline_models.arrays import Bools, Floats, Ints
from pipeline_models.forks import in_forks
from planner.optimize.options import Options, TooManyOptionsError, only_rows
from planner.optimize.site_options import SiteOptions
from planner.risk.grouping import distinct_rows
from planner.risk.later_work import sections_by_actions
from planner.risk.limits import SLACK, Obligation
from planner.risk.programmes import Programmes, ThreatTable, programmes
from planner.risk.sections import Exposure

_COSTS_AT_ONCE = 150_000
_FEW_SECTIONS = 3000


@dataclass(frozen=True)
class SectionOptions:
    """`owner` is each option's section under one mode, and `replace_year` the year of its first
    replacement, or the life years for none."""

    options: Options
    owner: Ints
    replace_year: Ints


def section_options(sites: SiteOptions, most: float) -> SectionOptions:
    """The programmes of every section under every mode of its link, in no particular order."""
    counts: list[int] = []

    def priced(task: tuple[_Pricer, Ints]) -> SectionOptions:
        counts.append(len((part := task[0].options(task[1])).owner))
        if sum(counts) > most:  # each process stops before it has filled the memory
            raise TooManyOptionsError
        return part

    tasks = list(_Context(sites).batches())
    parts = in_forks(priced, tasks, is_long=len(sites.section) > _FEW_SECTIONS)
    if sum(len(part.owner) for part in parts) > most:
        raise TooManyOptionsError
    return SectionOptions(
        Options.joined([part.options for part in parts]),
        np.concatenate([part.owner for part in parts]),
        np.concatenate([part.replace_year for part in parts]),
    )


class _Context:
    """What all batches share."""

    def __init__(self, sites: SiteOptions) -> None:
        model = self.model = sites.model
        self.sites, self.screening = sites, sites.screening
        self.obligations: dict[int, list[Obligation]] = {}
        for obligation in model.limits.obligations:
            if obligation.offer.kind == "section":
                self.obligations.setdefault(obligation.target, []).append(obligation)
        planned, is_own = slice(model.plan_years), ~self.screening.has_line_plans[:, None]
        self.site_failures = (model.per_section @ model.site_failures)[:, planned] * is_own
        """Those that a programme carries. Where its line has plans, each of those carries them."""
        self.has_cap = self.screening.has_cap

    @cached_property
    def worst_site_failures(self) -> Floats:
        failures = self.model.worst_site_risks.failures[:, : self.model.plan_years]
        return np.asarray(self.model.per_section @ failures)

    @cached_property
    def failures_after_all_digs(self) -> Floats:
        return self.sites.failures_after_all_digs()

    @cached_property
    def site_unavailability(self) -> Floats:
        out = self.model.per_section @ self.model.site_unavailability
        return np.asarray(out * ~self.screening.has_line_plans[:, None])

    def batches(self) -> Iterator[tuple["_Pricer", Ints]]:
        """Batches of sections that share a type and a set of usable actions."""
        model, sites, jobs = self.model, self.sites, self.screening.jobs
        if not jobs[:, :, model.plan_years :].any():
            jobs = jobs[:, :, : model.plan_years]
        most_actions = model.case.settings.plan.max_actions_per_section
        for exposures in model.sections.by_type.values():
            rows = exposures[0].law.rows
            for alike in sections_by_actions(jobs, rows[model.sections.built[rows]]):
                pricer = _Pricer(
                    self, programmes(np.asarray(jobs[alike].any(axis=0)), most_actions), exposures
                )
                owners = np.flatnonzero(np.isin(sites.section, alike))
                step = max(1, _COSTS_AT_ONCE // (len(pricer.offered.jobs) + 60))
                for bounded in (False, True):
                    batch = owners[sites.links.is_bounded[sites.mode[owners]] == bounded]
                    for start in range(0, len(batch), step):
                        yield pricer, batch[start : start + step]


class _Pricer:
    """Prices one set of programmes on batches of sections. Arrays are [programmes, sections]."""

    def __init__(self, context: _Context, offered: Programmes, exposures: list[Exposure]) -> None:
        model = self.model = context.model
        self.context, self.sites, self.offered = context, context.sites, offered
        self._exposures = exposures
        self.replace_year = np.minimum(model.work.replace_year(offered.done), model.life_years)
        self.years = offered.done.shape[2]
        action, year = np.divmod(offered.jobs, self.years)
        self.jobs = np.where(offered.jobs < 0, -1, action * model.life_years + year)
        self.plan_part = distinct_rows(offered.done[:, :, : model.plan_years])[1]

    @cached_property
    def tables(self) -> list[ThreatTable]:
        return [ThreatTable.of(exposure, self.offered.done) for exposure in self._exposures]

    def options(self, batch: Ints) -> SectionOptions:
        model, sites, links = self.model, self.sites, self.sites.links
        section, terms = sites.section[batch], links.terms[sites.mode[batch]]
        failure_losses = model.failure_losses(section, terms.slope)
        weight = model.objective.weighed(1.0, failure_losses)
        by_state = [table.by_state(section) for table in self.tables]
        cost = self.offered.takes @ self._job_costs(section, terms.shutdown_value)
        by_year = np.ascontiguousarray(weight.T)
        for table, failures in zip(self.tables, by_state, strict=True):
            cost += table.loss(failures, by_year)
        self._rule_out_missed_obligations(section, cost)
        may_stand_in = cost
        if self.context.has_cap[section].any():
            over_without_digs, over_with_digs = self._over_cap(section, by_state)
            may_stand_in = np.where(over_without_digs, np.inf, cost)
            cost[over_with_digs] = np.inf

        keep = np.isfinite(cost)
        if sites.screening.margin < np.inf:
            highest = model.failure_losses(section, links.highest_terms.slope[sites.mode[batch]])
            extra_weight = sites.screening.weights.weighed(1.0, highest) - weight
            self._drop_needless_jobs(batch, keep, cost, may_stand_in, by_state, extra_weight.T)
        column, programme = np.nonzero(keep.T)
        total = cost[programme, column]
        total += sites.undug[sites.row[batch[column]], self.replace_year[programme]]
        at = np.flatnonzero(np.isfinite(total))
        if self.years > model.plan_years and not links.is_bounded[sites.mode[batch[0]]]:
            at = at[self._best_backlog(batch[column[at]], programme[at], total[at])]
        return self._described(
            batch, programme[at], column[at], total[at], by_state, failure_losses
        )

    def _job_costs(self, section: Ints, shutdown_value: Floats) -> Floats:
        """[actions x years, sections]; infinite where the work is not allowed."""
        model = self.model
        costs = np.full((len(model.work.section_actions), self.years, len(section)), np.inf)
        for action, name in enumerate(model.work.section_actions):
            if self.offered.actions[action]:
                cost = model.job_costs(model.work.offers[name], section, shutdown_value)
                allowed = model.limits.allowed[name][section]
                costs[action] = np.where(allowed, cost, np.inf)[:, : self.years].T
        return costs.reshape(-1, len(section))

    def _rule_out_missed_obligations(self, section: Ints, cost: Floats) -> None:
        obligations, actions = self.context.obligations, list(self.model.work.section_actions)
        for column in np.flatnonzero(np.isin(section, list(obligations))):
            for work in obligations[int(section[column])]:
                dates = self.offered.done[:, actions.index(work.offer.name)]
                cost[~dates[:, work.first_year : work.last_year + 1].any(axis=1), column] = np.inf

    def _in_year(self, by_state: list[Floats], year: int) -> Floats:
        tables = zip(self.tables, by_state, strict=True)
        return np.asarray(sum(table.in_year(states, year) for table, states in tables))

    def _over_cap(self, section: Ints, by_state: list[Floats]) -> Bools:
        """Whether the section's cap is broken with no dig, and whether it is even with all digs."""
        context, cap = self.context, self.model.limits.section_cap[section] * SLACK
        at_sites = np.array(
            [
                context.worst_site_failures[section],
                context.failures_after_all_digs[section],
            ]
        )
        over = np.zeros((2, len(self.jobs), len(section)), dtype=bool)
        for year in range(self.model.plan_years):
            standing = (self.replace_year > year)[:, None]
            over |= self._in_year(by_state, year) + standing * at_sites[:, None, :, year] > cap
        return over

    def _drop_needless_jobs(
        self,
        batch: Ints,
        keep: Bools,
        cost: Floats,
        may_stand_in: Floats,
        by_state: list[Floats],
        extra_weight: Floats,
    ) -> None:
        """Clear `keep` where some job cannot gain enough, even where failures weigh the most."""
        sites, without = self.sites, self.offered.without
        firsts = [int(first) for first in (without >= 0).argmax(axis=0) if first]
        gains = [may_stand_in[without[first:, slot]] for slot, first in enumerate(firsts)]
        for year in np.flatnonzero(extra_weight.any(axis=1)).tolist():
            failures = self._in_year(by_state, year)
            for slot, first in enumerate(firsts):
                avoided = failures[without[first:, slot]] - failures[first:]
                gains[slot] += extra_weight[year] * np.maximum(avoided, 0)
        with_sites = np.flatnonzero(sites.row[batch] >= 0)
        avoidable = sites.avoidable[sites.row[batch[with_sites]]].T
        for slot, first in enumerate(firsts):
            replace_year = self.replace_year[first:]
            replaces = np.flatnonzero(self.replace_year[without[first:, slot]] != replace_year)
            gains[slot][np.ix_(replaces, with_sites)] += avoidable[replace_year[replaces]]
            keep[first:] &= gains[slot] + sites.screening.margin > cost[first:]

    def _best_backlog(self, owner: Ints, programme: Ints, total: Floats) -> Ints:
        """Of programmes that differ only after the plan years, the cheapest.

        Where digs are on offer, the best year of a later replacement depends on them.
        """
        replace_year = self.replace_year[programme] * self.sites.has_digs[owner]
        key = owner.astype(np.int64) * len(self.plan_part) + self.plan_part[programme]
        key = key * (self.model.life_years + 1) + replace_year
        order = np.argsort(key, kind="stable")
        starts = np.flatnonzero(np.diff(key[order], prepend=-1))
        least = np.minimum.reduceat(total[order], starts)
        best = order[total[order] == np.repeat(least, np.diff(starts, append=len(order)))]
        return np.asarray(best[np.diff(key[best], prepend=-1) != 0])

    def _described(
        self,
        batch: Ints,
        programme: Ints,
        column: Ints,
        cost: Floats,
        by_state: list[Floats],
        failure_losses: Floats,
    ) -> SectionOptions:
        """The options, with the yearly figures that any constraint needs."""
        model, context, sites, owner = self.model, self.context, self.sites, batch[column]
        section, replace_year = sites.section[owner], self.replace_year[programme]
        planned, bounded = slice(model.plan_years), sites.links.is_bounded[sites.mode[owner]]
        capped = context.has_cap[section] | model.limits.caps("failures")
        failures = losses = unavailability = None
        if capped.any() or bounded.any() or model.limits.caps("risk"):
            tables = zip(self.tables, by_state, strict=True)
            along = np.sum([table.course(s, programme, column) for table, s in tables], axis=0)
            standing = np.arange(model.life_years) < replace_year[:, None]
            counted = along[:, planned] + standing[:, planned] * context.site_failures[section]
            failures = only_rows(counted[capped], capped)
            if model.limits.caps("risk"):
                losses = (along * failure_losses[column])[:, planned]
                losses += standing[:, planned] * sites.losses[sites.row[owner]]
            if bounded.any():
                out = along * model.outage_years[section, None]
                out += standing * context.site_unavailability[section]
                unavailability = only_rows(out, bounded)
        options = Options.of(
            model,
            cost=cost,
            mode=sites.mode[owner],
            target=section,
            jobs=self.jobs[programme],
            failures=failures,
            losses=losses,
            unavailability=unavailability,
        )
        return SectionOptions(options, owner, replace_year.astype(np.int16))
