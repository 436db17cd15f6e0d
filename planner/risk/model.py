"""Everything about a case that a plan is priced from, worked out once."""

import copy
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline_models import economics
from pipeline_models.arrays import Floats, Ints
from planner.case.case import Case
from planner.case.catalogue import BUILD, INSPECT, LOOP, REPAIR
from planner.errors import some_of
from planner.progress import announce
from planner.risk.caps import cap_warnings
from planner.risk.code.conditions import Conditions
from planner.risk.code.tables import condition_table
from planner.risk.consequences import zoned_consequences
from planner.risk.excavations import Excavations
from planner.risk.flow_warnings import flow_warnings
from planner.risk.grouping import summing
from planner.risk.inspection.derating import Derating
from planner.risk.inspection.runs import Runs
from planner.risk.limits import Limits
from planner.risk.outages import Outages
from planner.risk.price_checks import price_warnings
from planner.risk.reduced_pressure import throughput_lost
from planner.risk.sections import SectionRisk
from planner.risk.settlement import Settlement
from planner.risk.site_courses import SiteRisks
from planner.risk.sites import Sites
from planner.risk.supply import DAYS_A_YEAR, Supply, from_year
from planner.risk.unmet_demand import UnmetDemand
from planner.risk.weights import Weights
from planner.risk.work import Offer, Schedule, Work, part_paid

_RARE_OUTAGE = 0.2


class RiskModel:
    """A case's risks, consequences, work and limits. Yearly arrays are [things, life years].

    `sites`, `outages` and `sections` may be those of a model whose case differs only in its prices.
    """

    def __init__(
        self,
        case: Case,
        sites: Sites | None = None,
        outages: Outages | None = None,
        sections: SectionRisk | None = None,
    ) -> None:
        announce("Working out failure rates")
        plan = case.settings.plan
        self.case = case
        self._earlier_runs: Runs | None = None
        self.plan_years, self.life_years = plan.plan_years, plan.life_years
        self.years = plan.start_year + np.arange(plan.life_years)
        self.loss_discount = economics.loss_discounts(plan.discount_rate, plan.life_years)
        self.work_discount = economics.work_discounts(plan.discount_rate, plan.life_years)
        self.frozen_capital = economics.frozen_capital_weights(plan.discount_rate, plan.life_years)
        self.objective = self._objective()
        self.sites = Sites(case) if sites is None else sites
        self.outages = outages or Outages(case)
        self.code = Conditions(self.sites, case.rule_set) if case.rule_set else None
        self.work = Work(case, self.sites, self._shutdown_value_today, self.code)
        self.excavations = Excavations(case, self.sites, self.work)
        self.limits = Limits(case, self.work, self.sites, self.code)
        self.sections = sections or SectionRisk(case, self.work, self.sites)
        self.consequences, self.site_rupture, self.site_leak = zoned_consequences(self.sites)
        self.section_link: Ints = case.sections["link_index"].to_numpy()
        self.site_link: Ints = self.section_link[self.sites.section]
        self.section_line: Ints = self.work.lines.of_section
        self.site_line: Ints = self.excavations.line
        self.plans_lines = any(offer.kind == "line" for offer in self.work.offers.values())
        """Whether inspection or reduced pressure is on offer."""
        self.failure_cost = self.consequences.spread.cost
        self.outage_years = self.consequences.spread.outage_days / DAYS_A_YEAR
        self.per_section = summing(self.sites.section, len(case.sections))
        self.per_link = summing(self.section_link, len(case.links))
        as_new = self.per_link @ (self.sections.as_new * self.outage_years[:, None])
        self.unmet_demand = self._unmet_demand()
        by_loops = self.unmet_demand.most_delivered * ~self.outages.candidate[:, None, None]
        self.supply = Supply(self.outages, as_new, delivered=by_loops)

    def _shutdown_value_today(self) -> Floats:
        return self.outages.losses(frozenset()).shutdown_value[:, 0]

    def varied(self, changes: dict[str, Any]) -> "RiskModel":
        """The same risks under another budget, objective, set of actions or limits."""
        other = copy.copy(self)
        other.case = self.case.with_settings(changes)
        if part_paid(other.case) != part_paid(self.case):
            return self.repriced(other.case)
        other.limits = Limits(other.case, self.work, self.sites, self.code)
        other.objective = other._objective()
        if self.plans_lines:
            other._earlier_runs = vars(other).pop("runs", self._earlier_runs)
            if all(map(np.array_equal, self._terms_of_runs(), other._terms_of_runs())):
                other.runs, other._earlier_runs = self.runs, None
        return other

    def repriced(self, case: Case) -> "RiskModel":
        """The model of a case that differs only in its prices and limits."""
        # Only the slow results are handed on, since other parts of the sites hold prices.
        sites = Sites(case)
        sites.estimates, sites.chances = self.sites.estimates, self.sites.chances
        # A price for a line's action is what puts that on offer.
        is_alike = case.settings.offers_on_lines(INSPECT) == (INSPECT in self.work.offers)
        other = RiskModel(case, sites, self.outages, self.sections if is_alike else None)
        other._earlier_runs = vars(self).get("runs", self._earlier_runs)
        if self.derating.lines.any() and np.array_equal(self.derating.lines, other.derating.lines):
            other.derating.shares = self.derating.shares
        return other

    def within_plan_years(self) -> "RiskModel":
        """The same limits, without the choices that change only what a plan costs."""
        return self.varied({"plan.later_work": "digs", "network.share_shutdowns": False})

    @cached_property
    def runs(self) -> Runs:
        runs, self._earlier_runs = Runs(self, self._earlier_runs), None
        return runs

    @cached_property
    def derating(self) -> Derating:
        return Derating(self)

    def _terms_of_runs(self) -> list[Any]:
        """The limits that the digs after a run depend on."""
        limits, stated = self.limits, self.case.settings.limits
        allowed = [limits.allowed.get(name, ()) for name in (REPAIR, INSPECT)]
        thresholds = [stated.dig_depth_pct, stated.dig_pressure_ratio]
        return [*allowed, *thresholds, limits.new_digs_allowed, limits.run_deadline]

    def expected_dig_terms(self, sites: Ints) -> tuple[Floats, Floats]:
        """[sites, life years]: the price and the shutdown of a dig that a run calls for.

        Like a dig in the backlog, it has an excavation of its own and shares nothing.
        """
        repair, each = self.work.offers[REPAIR], (sites[:, None], np.arange(self.life_years))
        price = repair.cost_in(*each) + self.excavations.alone[sites, None]
        return price, repair.shutdown_days_in(*each)

    def new_dig_terms(self, sections: Ints) -> tuple[Floats, float]:
        """The same at a site that is not yet listed, as a price for each section and one time."""
        price = self.work.new_dig_price(sections) + self.excavations.opening_cost
        return price[:, None], self.case.settings.action(REPAIR).shutdown_days

    def repaired_year(self, schedule: Schedule) -> Ints:
        """When each site is dug, or leaves with its section."""
        replace_year = self.work.replace_year(schedule.done)
        return np.minimum(schedule.dig_year, replace_year[self.sites.section])

    def weight(self, offer: Offer) -> Floats:
        """What a unit of a job's price adds to the objective, by the year it takes effect."""
        return offer.payments @ self.objective.work

    def job_costs(self, offer: Offer, targets: Ints, shutdown_value: Floats) -> Floats:
        """[targets, life years]: what a job adds to the objective, leaving out what it shares.

        In the plan years digs share excavations and mobilisation, and jobs may share shutdowns.
        A job in the backlog shares nothing, so it bears those costs itself.
        """
        years = np.arange(self.life_years)
        cost = offer.cost_in(targets[:, None], years) * self.weight(offer)
        later = years >= self.plan_years
        if offer.name == REPAIR and self.excavations.are_priced:
            cost += np.outer(self.excavations.alone[targets], self.weight(offer) * later)
        if offer.shutdown_days.any():
            unshared = later | (not self.case.settings.network.share_shutdowns)
            weight = self.objective.shutdown * unshared
            cost += shutdown_value * offer.shutdown_days_in(targets[:, None], years) * weight
        return cost

    def failure_losses(self, sections: Ints, slope: Floats) -> Floats:
        """[sections, life years]: the direct cost and lost supply of one failure along each."""
        return self.failure_cost[sections, None] + self.outage_years[sections, None] * slope

    def site_losses(self, sites: Ints, slope: Floats) -> Floats:
        """[sites, life years]: the direct cost and lost supply expected at each, if never dug."""
        return self.site_cost[sites] + self.site_unavailability[sites] * slope

    def throughput_lost(self, sections: Ints, pressure_share: float) -> Floats | None:
        """[plan years]: the value of the demand that goes undelivered in a year for which these
        sections are held to a share of their pressure. None if the case has no hydraulics."""
        shortfalls = self.outages.shortfalls
        if not shortfalls.is_hydraulic:
            return None
        return throughput_lost(shortfalls, sections, pressure_share, self.plan_years)

    def new_line_costs(self, offer: Offer, links: Ints, years: Ints) -> Floats:
        """What a loop or a candidate adds to the objective: its price and its own failures."""
        weight = np.append(self.weight(offer), 0)[np.minimum(years, self.life_years)]
        failures, losses = self.new_line_losses(links, years)
        own_failures = self.objective.weighed(failures, losses).sum(axis=1)
        return np.asarray(offer.cost_in(links, years) * weight + own_failures)

    def new_line_losses(self, links: Ints, years: Ints) -> tuple[Floats, Floats]:
        """[links, life years]: the failures of a line laid in each year, and their direct cost."""
        failures, losses = self._new_line_by_age
        return from_year(failures[links], years), from_year(losses[links], years)

    @cached_property
    def _new_line_by_age(self) -> tuple[Floats, Floats]:
        new = self.sections.as_new
        return self.per_link @ new, self.per_link @ (new * self.failure_cost[:, None])

    @cached_property
    def conditions(self) -> pd.DataFrame:
        """conditions.csv without a plan; empty if the case has no rule set."""
        return condition_table(self.code) if self.code else pd.DataFrame()

    @cached_property
    def anomalies(self) -> pd.DataFrame:
        """The same for anomalies.csv."""
        if not (self.code and len(self.sites.anomaly_rows)):
            return pd.DataFrame()
        from planner.risk.code.anomalies import anomaly_table

        return anomaly_table(self.code)

    @cached_property
    def site_risks(self) -> SiteRisks:
        """Of every site, if it is never dug and its line stays at full pressure."""
        return SiteRisks(self, slice(None), self.sites.chances.rupture, self.sites.chances.leak)

    @cached_property
    def worst_site_risks(self) -> SiteRisks:
        """The same, as high as reduced pressure in earlier years can make each year's."""
        if not self.derating.lines.any():
            return self.site_risks
        return SiteRisks(self, slice(None), *self.derating.most_chances())

    @property
    def site_failures(self) -> Floats:
        return self.site_risks.failures

    @property
    def site_cost(self) -> Floats:
        return self.site_risks.cost

    @property
    def site_unavailability(self) -> Floats:
        return self.site_risks.unavailability

    def warnings(self) -> list[str]:
        """The case's own warnings, and where the models are stretched."""
        warnings = [*self.case.warnings, *self.sites.warnings()]
        warnings += flow_warnings(self.outages, self.unmet_demand)
        length_km = self.case.sections["length_km"].to_numpy()
        along = self.sections.untouched[:, : self.plan_years].max(axis=1) / length_km
        warnings += cap_warnings(self.sites.zones, self.limits.piece_cap, along)
        warnings += self.code.warnings() if self.code else []
        dig_cost = np.full(len(self.section_link), np.nan)
        dig_cost[self.sites.section] = self.work.offers[REPAIR].cost + self.excavations.alone
        warnings += price_warnings(self.case, dig_cost)
        warnings += self.work.repair_methods.warnings() if self.work.repair_methods else []
        if self.objective.failure.any() and self.case.settings.plan.budget is None:
            warnings.append(
                "The objective is the fewest failures and no budget is set, so the plan does all "
                "work that prevents any failure, whatever it costs."
            )
        if (new := self.sections.new_defects) and len(new.lacking):
            warnings.append(
                "These sections lack a wall, a pressure or a grade, so a run earns nothing against "
                f"their corrosion rate: {some_of(self.case.sections['id'].iloc[new.lacking])}."
            )
        for exposure in self.sections.exposures:
            if isinstance(law := exposure.present_law, Settlement):
                warnings += [
                    f"{text}: {some_of(self.case.sections['id'].iloc[rows])}."
                    for text, rows in law.warnings()
                    if len(rows)
                ]
        unavailability = self.per_link @ (self.sections.untouched * self.outage_years[:, None])
        often_out = self.case.links["id"][(unavailability > _RARE_OUTAGE).any(axis=1)]
        if len(often_out):
            warnings.append(
                f"With no work these links would be out over {_RARE_OUTAGE:.0%} of the time. "
                "Outages are taken not to overlap, so their lost supply is overstated: "
                f"{some_of(often_out)}."
            )
        return warnings

    def _unmet_demand(self) -> UnmetDemand:
        outages, offers = self.outages, self.work.offers
        shortfalls, is_priced = outages.shortfalls, self.case.settings.network.price_unmet_demand
        if is_priced is None:
            is_priced = shortfalls.is_hydraulic or shortfalls.demand.varies
        projects = [*outages.can_fail[:, None], *outages.projects] if is_priced else []
        prices = np.where(outages.candidate, offers[BUILD].cost, offers[LOOP].cost)
        return UnmetDemand(shortfalls, projects, prices)

    def _objective(self) -> Weights:
        name, none = self.case.settings.plan.objective, np.zeros(self.life_years)
        if name == "failures":
            return Weights(work=none, shutdown=none, loss=none, failure=self.loss_discount)
        work = self.frozen_capital if name == "m" else self.work_discount
        return Weights(work, shutdown=self.work_discount, loss=self.loss_discount, failure=none)
