"""The one evaluator: what a schedule costs and risks, in full and with no solver."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline_models.arrays import Floats, Ints
from planner.case.catalogue import REPAIR
from planner.evaluation.backlog import with_backlog
from planner.evaluation.line_work import LineWork
from planner.evaluation.shared_work import SharedWork
from planner.risk.consequences import PARTS, Consequence
from planner.risk.grouping import of_links, summing
from planner.risk.inspection.deadlines import Deadlines
from planner.risk.model import RiskModel
from planner.risk.supply import DAYS_A_YEAR, NEVER, from_year
from planner.risk.work import Offer, Schedule


@dataclass(frozen=True)
class Costs:
    """Present values. `work` is the plan's own; `backlog` is that after the plan years.

    `unmet_demand` is demand that goes unmet with nothing out, and that new lines could deliver.
    `expected_work` is the digs that later runs call for, and the runs after each line's next.
    """

    work: float
    backlog: float
    shutdowns: float
    failures: float
    lost_supply: float
    frozen_capital: float
    unmet_demand: float = 0.0
    expected_work: float = 0.0
    reduced_pressure: float = 0.0

    @property
    def npv(self) -> float:
        spent = self.work + self.backlog + self.expected_work + self.shutdowns
        return spent + self.failures + self.lost_supply + self.unmet_demand + self.reduced_pressure

    @property
    def m_cost(self) -> float:
        """The numerator of the M criterion."""
        return self.npv + self.frozen_capital


class Outcome:
    """A schedule's consequences. Yearly arrays are [things, life years], and undiscounted.

    `whole` is the schedule with its backlog, which is worked out unless it is given.
    """

    def __init__(self, model: RiskModel, schedule: Schedule, whole: Schedule | None = None) -> None:
        if whole is None:
            whole = with_backlog(
                model, schedule, lambda trial: Outcome(model, schedule, trial).objective_value
            )
        self.model, self.schedule, self.whole = model, schedule, whole
        self.line_work = LineWork(model, whole)
        self.spread_failures: Floats = model.sections.failures(whole.done) - self.line_work.avoided
        self.layout = model.supply.layout(whole.link_year)
        self.replace_year = model.work.replace_year(schedule.done)
        self.repaired_year = model.repaired_year(schedule)
        self.backlog_year = np.where(schedule.dig_year == NEVER, whole.dig_year, NEVER)
        self.site_open, self.site_risks = self.line_work.site_open, self.line_work.site_risks
        self.shared = SharedWork(model, schedule)

        consequences = model.consequences
        self.ruptures: Floats = model.per_section @ self.site_risks.rupture
        self.leaks: Floats = model.per_section @ self.site_risks.leak
        new_line_year = np.append(whole.link_year, NEVER)[model.section_link]
        self.new_line_failures = np.zeros_like(self.spread_failures)
        laid = new_line_year < NEVER
        self.new_line_failures[laid] = from_year(model.sections.as_new[laid], new_line_year[laid])
        self.section_unavailability = (
            self.spread_failures * consequences.spread.outage_days[:, None]
            + self.ruptures * consequences.rupture.outage_days[:, None]
            + self.leaks * consequences.leak.outage_days[:, None]
        ) / DAYS_A_YEAR
        self.unavailability: Floats = model.per_link @ self.section_unavailability
        self.supply_loss = model.supply.loss(self.unavailability, self.layout)
        self.shutdown_value = self.layout.unlooped_shutdown_value * ~self.layout.new_line
        if model.supply.loop_value.any():
            loops = model.supply.loop_terms(np.arange(len(whole.link_year)), whole.link_year)
            one_pipe_out = loops.slope * self.unavailability + loops.intercept
            np.add.at(self.supply_loss, model.outages.corridor, one_pipe_out)
            self.shutdown_value = self.shutdown_value + loops.shutdown_value
        along = (self.spread_failures + self.new_line_failures) * model.failure_cost[:, None]
        at_sites = self.site_risks.by_section(model.site_rupture.cost, model.site_leak.cost)
        self.direct_loss: Floats = along + at_sites
        self.spend, self.backlog_spend, self.shutdown_loss = self._work_by_year()

    def jobs(self) -> Iterator[tuple[Offer, Ints, Ints, Floats]]:
        """For each action in the plan years: its offer, and its targets, years and prices.

        A dig's price includes its part of the excavation and the mobilisation.
        """
        for offer, targets, years in self.model.work.jobs(self.schedule):
            shared = self.shared.digging.cost_of_each_dig if offer.name == REPAIR else 0.0
            yield offer, targets, years, offer.cost_in(targets, years) + shared

    def backlog_jobs(self) -> Iterator[tuple[Offer, Ints, Ints, Floats]]:
        """The same for the work after the plan years, where each dig has its own excavation."""
        for offer, targets, years in self.model.work.jobs(self.whole):
            later = years >= self.model.plan_years
            targets, years = targets[later], years[later]
            own = self.model.excavations.alone[targets] if offer.name == REPAIR else 0.0
            yield offer, targets, years, offer.cost_in(targets, years) + own

    @property
    def section_failures(self) -> Floats:
        """Expected failures of the existing pipe, its sites included."""
        return self.spread_failures + self.ruptures + self.leaks

    @cached_property
    def failures_by_year(self) -> Floats:
        return np.asarray((self.section_failures + self.new_line_failures).sum(axis=0))

    @cached_property
    def risk_by_year(self) -> Floats:
        """Expected loss: direct cost and lost supply."""
        return np.asarray(self.direct_loss.sum(axis=0) + self.supply_loss.sum(axis=0))

    @cached_property
    def costs(self) -> Costs:
        model, expected = self.model, self.line_work.expected_spend
        return Costs(
            expected_work=float(expected @ model.work_discount),
            reduced_pressure=float(
                self.line_work.of_lines.derating.sum(axis=0) @ model.loss_discount
            ),
            work=float(self.spend @ model.work_discount),
            backlog=float(self.backlog_spend @ model.work_discount),
            shutdowns=float(self.shutdown_loss @ model.work_discount),
            failures=float(self.direct_loss.sum(axis=0) @ model.loss_discount),
            lost_supply=float(self.supply_loss.sum(axis=0) @ model.loss_discount),
            frozen_capital=float(
                (self.spend + self.backlog_spend + expected)
                @ (model.frozen_capital - model.work_discount)
            ),
            unmet_demand=float(
                model.unmet_demand.by_year(self.layout.new_line) @ model.loss_discount
            ),
        )

    @property
    def objective_value(self) -> float:
        objective = self.model.case.settings.plan.objective
        if objective == "failures":
            return float(self.failures_by_year @ self.model.loss_discount)
        return self.costs.m_cost if objective == "m" else self.costs.npv

    @property
    def m_criterion(self) -> float | None:
        """Work, frozen capital, shutdowns and losses over the work; None with no planned work."""
        costs = self.costs
        return (
            costs.m_cost / (costs.work + costs.backlog + costs.expected_work)
            if costs.work
            else None
        )

    @cached_property
    def deadlines(self) -> Deadlines:
        """Of every site, under this schedule's runs and reduced pressure."""
        model = self.model
        return Deadlines(model, np.arange(len(model.sites)), self.schedule.lines[model.site_line])

    @cached_property
    def failure_probability(self) -> Floats:
        """The chance of at least one failure on each section's existing pipe in each year."""
        model = self.model
        hazard = self.site_risks.hazard if model.plans_lines else model.sites.chances.hazard
        log_sound = hazard * (-1.0 if model.plans_lines else -self.site_open.astype(np.int8))
        np.log1p(np.clip(log_sound, 1e-16 - 1, 0, out=log_sound), out=log_sound)
        return np.asarray(-np.expm1(model.per_section @ log_sound - self.spread_failures))

    @cached_property
    def supply_per_weight(self) -> Floats:
        """Each corridor's lost supply over its unavailability, for each of its sections."""
        model = self.model
        corridor = np.append(model.outages.corridor, -1)[model.section_link]
        totals = summing(corridor, model.outages.corridors) @ self._supply_weight
        return of_links(self.supply_loss / np.maximum(totals, 1e-100), corridor)

    @cached_property
    def section_loss(self) -> Floats:
        """Direct cost, with each corridor's lost supply shared out by unavailability."""
        return np.asarray(self.direct_loss + self._supply_weight * self.supply_per_weight)

    @property
    def _supply_weight(self) -> Floats:
        """Valves can lose supply where the pipe never fails; length then sets the shares."""
        length_km = self.model.case.sections["length_km"].to_numpy() * self.model.sections.built
        return np.asarray(self.section_unavailability + 1e-30 * length_km[:, None])

    def failure_cost_parts(self) -> dict[str, float]:
        """The present value of direct losses, by part."""
        kinds = self._counts_by_kind(self.model.loss_discount)
        parts = np.sum([counts @ kind.parts for counts, kind in kinds], axis=0)
        return dict(zip(PARTS, parts.tolist(), strict=True))

    def casualties(self) -> float | None:
        """Expected over the life years; None if every failure cost is stated, not modelled."""
        kinds = self._counts_by_kind(np.ones(self.model.life_years))
        total = float(sum(counts @ kind.casualties for counts, kind in kinds))
        return total if self.model.consequences.modelled.any() else None

    def _counts_by_kind(self, weights: Floats) -> list[tuple[Floats, Consequence]]:
        model = self.model
        return [
            ((self.spread_failures + self.new_line_failures) @ weights, model.consequences.spread),
            (self.site_risks.rupture @ weights, model.site_rupture),
            (self.site_risks.leak @ weights, model.site_leak),
        ]

    def _work_by_year(self) -> tuple[Floats, Floats, Floats]:
        """What the plan and the backlog pay in each year, and the supply that shutdowns lose."""
        model, day_value = self.model, self.shutdown_value
        spend, backlog, shutdowns = np.zeros((3, model.life_years))
        for offer, _, years, cost in self.jobs():
            spend += np.bincount(years, cost, model.life_years) @ offer.payments
        planned = slice(model.plan_years)
        shutdowns[planned] = (self.shared.shutdown_days[:-1] * day_value[:, planned]).sum(axis=0)
        for offer, targets, years, cost in self.backlog_jobs():
            backlog += np.bincount(years, cost, model.life_years) @ offer.payments
            linked = offer.link[targets] >= 0
            targets, years = targets[linked], years[linked]
            lost = offer.shutdown_days_in(targets, years) * day_value[offer.link[targets], years]
            shutdowns += np.bincount(years, lost, model.life_years)
        if model.plans_lines:
            shutdowns += ((model.per_link @ self.line_work.shutdown_days) * day_value).sum(axis=0)
        return spend, backlog, shutdowns
