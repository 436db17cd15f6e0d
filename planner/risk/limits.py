"""The limits of a case, as arrays over its sections, sites, links and plan years."""

from dataclasses import dataclass
from functools import cached_property, partial
from typing import Literal

import numpy as np

from pipeline_models.arrays import Bools, Floats, Ints
from planner.case.case import Case
from planner.case.catalogue import DERATE, INSPECT, REPAIR
from planner.case.settings import Yearly
from planner.errors import Findings, Problem, suggestion
from planner.risk.caps import piece_caps, zone_deadlines
from planner.risk.code.conditions import Conditions
from planner.risk.sites import Sites
from planner.risk.supply import NEVER
from planner.risk.work import Offer, Work

SLACK = 1 + 1e-9
"""A total counts as within its limit up to this factor, which only covers rounding."""


@dataclass(frozen=True)
class Account:
    """A yearly total with a limit. `name` is its key in case.toml.

    With `carries_over`, the total up to each year is held to the limits up to that year.
    """

    name: str
    measure: Literal["cost", "jobs", "km", "risk", "failures"]
    limit: Floats
    action: str | None = None
    region: int | None = None
    carries_over: bool = False

    @property
    def caps_losses(self) -> bool:
        """Whether it totals what failures do, rather than what work takes."""
        return self.measure in ("risk", "failures")

    @property
    def allowance(self) -> Floats:
        """What `counted` may reach in each plan year."""
        return self.counted(self.limit)

    def counted(self, yearly: Floats) -> Floats:
        """Yearly amounts, along the last axis, as the limit counts them."""
        return np.cumsum(yearly, axis=-1) if self.carries_over else yearly

    def charge(self, offer: Offer, targets: Ints, years: Ints) -> Floats:
        """What each job takes from this account."""
        if self.caps_losses or self.action not in (None, offer.name):
            return np.zeros(len(targets))
        if self.measure == "cost":
            return self.money(offer.cost_in(targets, years), offer.region_share[targets])
        return offer.length_km[targets] if self.measure == "km" else np.ones(len(targets))

    def money(self, cost: Floats, region_share: Floats) -> Floats:
        """The part of each price that this account pays."""
        if self.measure != "cost":
            return np.zeros(len(cost))
        return cost if self.region is None else cost * region_share[:, self.region]

    def timing(self, offer: Offer) -> Floats:
        """[life year of a job, plan year]: the share of its charge that falls in each year."""
        life_years, plan_years = len(offer.payments), len(self.limit)
        shares = offer.payments if self.measure == "cost" else np.eye(life_years)
        return np.asarray(shares[:, :plan_years] * (np.arange(life_years) < plan_years)[:, None])


@dataclass(frozen=True)
class Obligation:
    """An action that a target must get between two plan years, both included."""

    name: Literal["committed", "due"]
    offer: Offer
    target: int
    first_year: int
    last_year: int

    @property
    def is_deadline(self) -> bool:
        """A repair that is merely due is a deadline, which a replacement meets too."""
        return self.offer.kind == "site" and self.name == "due"


class Limits:
    """Every limit of a case. `allowed` maps each action to [targets, life years]."""

    def __init__(self, case: Case, work: Work, sites: Sites, code: Conditions | None) -> None:
        self.case, self.work, self.sites, self.code = case, work, sites, code
        findings = Findings()
        self.accounts = self._accounts()
        self.allowed = self._allowed(findings)
        self.obligations = self._obligations(findings)
        self._wait_for_listings()
        self._leave_time_for_payments()
        findings.raise_problems()
        self.piece_cap = piece_caps(case, sites.zones)
        length_km = case.sections["length_km"].to_numpy()
        self.section_cap: Floats = sites.zones.section_means(self.piece_cap) * length_km
        """The most expected failures a year on each section, its sites included."""

    def caps(self, measure: str) -> bool:
        """Whether some yearly total of "cost", "risk" or "failures" has a limit."""
        return any(account.measure == measure for account in self.accounts)

    def exceeds_a_budget(self, action: str, targets: Ints) -> Bools:
        """[targets, plan years]: whether the job would break a budget with no other work."""
        offer, years = self.work.offers[action], np.arange(self.case.settings.plan.plan_years)
        over = np.zeros((len(targets), len(years)), dtype=bool)
        for account in self.accounts:
            price = account.money(offer.cost[targets], offer.region_share[targets])
            takes = np.multiply.outer(price, account.counted(account.timing(offer))[years])
            over |= (takes > account.allowance * SLACK).any(axis=2)
        for target, year, _ in offer.paid:
            over[targets == target, year] = False
        return over

    @cached_property
    def dig_deadlines(self) -> dict[str, Ints]:
        """For each rule in force, the year by whose start each site must be dug or replaced."""
        limits, deadlines = self.case.settings.limits, {}
        if self.code:
            deadlines["code"] = self.code.due
        if limits.dig_depth_pct or limits.dig_pressure_ratio:
            depth_share, ratio = self.sites.condition()
            if limits.dig_depth_pct:
                # A depth of just 80% may have been rounded on its way to millimetres.
                due = depth_share * 100 >= limits.dig_depth_pct - 0.01
                deadlines["dig_depth_pct"] = np.where(due, 0, NEVER)
            if limits.dig_pressure_ratio:
                deadlines["dig_pressure_ratio"] = np.where(
                    ratio <= limits.dig_pressure_ratio, 0, NEVER
                )
        if limits.max_site_probability:
            hazard = self.sites.chances.hazard[:, : self.case.settings.plan.plan_years]
            over = hazard > limits.max_site_probability
            deadlines["max_site_probability"] = np.where(
                over.any(axis=1), over.argmax(axis=1), NEVER
            )
        in_zones = zone_deadlines(self.sites, self.piece_cap, self.case.settings.plan.plan_years)
        if in_zones is not None:
            deadlines["zone_cap"] = in_zones
        for obligation in self.obligations:
            if obligation.offer.name == REPAIR:
                years = deadlines.setdefault(obligation.name, np.full(len(self.sites), NEVER))
                years[obligation.target] = min(years[obligation.target], obligation.last_year)
        return deadlines

    @property
    def dig_deadline(self) -> Ints:
        """The earliest of each site's deadlines, if it needs work in the plan years."""
        return self._earliest[0]

    @property
    def backlog_deadline(self) -> Ints:
        """The same for the deadlines after the plan years, which the backlog meets."""
        return self._earliest[1]

    @cached_property
    def _earliest(self) -> tuple[Ints, Ints]:
        return self.earliest_deadlines(np.arange(len(self.sites)), self.dig_deadlines)

    def earliest_deadlines(self, sites: Ints, deadlines: dict[str, Ints]) -> tuple[Ints, Ints]:
        """Some sites' earliest deadlines: those in the plan years, and those in the backlog.

        One after the plan years moves back to the last year that allows the dig, or else to the
        plan's last year.
        """
        plan = self.case.settings.plan
        last = np.min([np.full(len(sites), NEVER), *deadlines.values()], axis=0)
        # There is no backlog under the objective "failures", so the next plan has to meet these.
        last[last >= (plan.plan_years if plan.objective == "failures" else plan.life_years)] = NEVER
        later, years = (
            np.flatnonzero((last >= plan.plan_years) & (last < NEVER)),
            np.arange(plan.life_years),
        )
        in_time = self.allowed[REPAIR][sites[later]] & (years <= last[later, None])
        last[later] = np.maximum((in_time * years).max(axis=1), plan.plan_years - 1)
        in_plan = last < plan.plan_years
        return np.where(in_plan, last, NEVER), np.where(in_plan, NEVER, last)

    @cached_property
    def is_inspected(self) -> Bools:
        """The lines on which a run is allowed in some year."""
        if not self.case.settings.offers_on_lines(INSPECT):
            return np.zeros(len(self.work.lines), dtype=bool)
        return np.asarray(self.allowed[INSPECT].any(axis=1))

    @cached_property
    def longest_interval(self) -> Ints:
        """For each line, the most years between two runs; NEVER where nothing limits them."""
        lines, stated = self.work.lines, self.case.settings.action(INSPECT).max_interval_years
        years = np.full(len(lines), float(stated or NEVER))
        if self.code and stated is None:
            np.fmin.at(years, lines.of_section, self.code.reassessment["interval_years"].to_numpy())
        return np.asarray(np.maximum(years, 1), dtype=int)

    @cached_property
    def run_deadline(self) -> Ints:
        """For each line, the last year for its next run. It binds only where a run is allowed."""
        due = (
            self.work.lines.last_run_year
            + self.longest_interval
            - self.case.settings.plan.start_year
        )
        binds = self.is_inspected & ~np.isnan(due) & (self.longest_interval < NEVER)
        return np.where(binds, np.maximum(due, 0), NEVER).astype(int)

    @property
    def interval_key(self) -> str:
        """The name of the limit that sets the longest interval."""
        return (
            "max_interval_years"
            if self.case.settings.action(INSPECT).max_interval_years
            else "code"
        )

    @property
    def longest_derate_years(self) -> int:
        """A line may have one spell at reduced pressure, of at most so many years."""
        return self.case.settings.action(DERATE).max_years or self.code_derate_years or 1

    @property
    def code_derate_years(self) -> int | None:
        """How long the rule set lets a dig wait at reduced pressure; None for no limit."""
        rule = self.code.rule_set.reduced_pressure if self.code else None
        return rule.longest_days // 365 if rule and rule.longest_days else None

    @property
    def new_digs_allowed(self) -> Bools:
        """[life years]: when a site that is not yet listed may be dug."""
        plan = self.case.settings.plan
        years = plan.start_year + np.arange(plan.life_years)
        allowed = np.full(plan.life_years, plan.actions is None or REPAIR in plan.actions)
        for ban in self.case.settings.limits.forbidden:
            if ban.target is None and ban.action in (None, REPAIR):
                allowed &= ~np.isin(years, years if ban.years is None else ban.years)
        return allowed

    def _accounts(self) -> list[Account]:
        plan, limits = self.case.settings.plan, self.case.settings.limits

        def yearly(limit: Yearly) -> Floats:
            return np.broadcast_to(np.array(limit, dtype=float), plan.plan_years)

        budget = partial(Account, measure="cost", carries_over=plan.carry_over)
        accounts = [] if plan.budget is None else [budget("budget", limit=yearly(plan.budget))]
        for number, (region, limit) in enumerate(limits.region_budget.items()):
            accounts.append(budget(f"region_budget.{region}", limit=yearly(limit), region=number))
        for action, limit in limits.max_jobs_per_year.items():
            accounts.append(Account(f"max_jobs_per_year.{action}", "jobs", yearly(limit), action))
        for action, limit in limits.max_km_per_year.items():
            accounts.append(Account(f"max_km_per_year.{action}", "km", yearly(limit), action))
        if limits.max_risk_per_year is not None:
            accounts.append(Account("max_risk_per_year", "risk", yearly(limits.max_risk_per_year)))
        if (most := limits.max_failures_per_year) is not None:
            accounts.append(Account("max_failures_per_year", "failures", yearly(most)))
        return accounts

    def _allowed(self, findings: Findings) -> dict[str, Bools]:
        plan, offers = self.case.settings.plan, self.work.offers
        allowed = {
            name: np.outer(
                offer.possible, [plan.actions is None or name in plan.actions] * plan.life_years
            )
            for name, offer in offers.items()
        }
        years = plan.start_year + np.arange(plan.life_years)
        for number, ban in enumerate(self.case.settings.limits.forbidden, 1):
            banned_years = np.isin(years, years if ban.years is None else ban.years)
            named = [offer for offer in offers.values() if ban.action in (None, offer.name)]
            if ban.target is not None and named and not any(ban.target in o.ids for o in named):
                cause = f"{ban.target} is not in the case." + suggestion(ban.target, named[0].ids)
                findings.problems.append(self._problem(f"forbidden.{number}.target", cause))
            for offer in named:
                targets = offer.possible if ban.target is None else offer.ids == ban.target
                allowed[offer.name][np.ix_(targets, banned_years)] = False
        for name, by_year in allowed.items():
            on_lines = offers[name].kind == "line"
            may_wait = name == INSPECT if on_lines else name == REPAIR or plan.later_work == "all"
            # With no price on work, a backlog outside the budgets would simply do all of it.
            if plan.objective == "failures" or not may_wait:
                by_year[:, plan.plan_years :] = False
        return allowed

    @cached_property
    def first_run_year(self) -> Ints:
        """For each line, the first year for a run: one interval after any that is not yet listed.

        The case lacks that run's readings, so another would seem worth buying for the same ones.
        """
        settings, lines = self.case.settings, self.work.lines
        is_waiting = lines.last_run_year > np.nan_to_num(lines.listed_year)
        is_waiting[[o.target for o in self.obligations if o.offer.name == INSPECT]] = False
        usual = settings.action(INSPECT).interval_years or settings.rules.inspect_every_years
        first = lines.last_run_year + np.minimum(self.longest_interval, usual)
        return np.ceil(np.where(is_waiting, first - settings.plan.start_year, 0)).astype(int)

    def _wait_for_listings(self) -> None:
        if INSPECT in self.allowed and not self.case.history.empty:
            years = np.arange(self.case.settings.plan.life_years)
            self.allowed[INSPECT] &= years >= self.first_run_year[:, None]

    def _leave_time_for_payments(self) -> None:
        """A job's payments lie all in the plan years or all after them, unless it is committed."""
        plan_years = self.case.settings.plan.plan_years
        committed = [
            (self.allowed[o.offer.name], o.target, o.last_year)
            for o in self.obligations
            if o.name == "committed" and self.allowed[o.offer.name][o.target, o.last_year]
        ]
        for name, offer in self.work.offers.items():
            self.allowed[name][:, : offer.lead_years] = False
            self.allowed[name][:, plan_years : plan_years + offer.lead_years] = False
        for allowed, target, year in committed:
            allowed[target, year] = True

    def _obligations(self, findings: Findings) -> list[Obligation]:
        obligations = []
        for name in ("committed", "due"):
            for number, work in enumerate(getattr(self.case.settings.limits, name), 1):
                try:
                    offer, target = self.work.find(work.target, work.action)
                except LookupError as error:
                    key, cause = error.args
                    findings.problems.append(self._problem(f"{name}.{number}.{key}", cause))
                    continue
                year = work.year - self.case.settings.plan.start_year
                first = year if name == "committed" else 0
                obligations.append(Obligation(name, offer, target, first, year))
        return obligations

    def _problem(self, key: str, cause: str) -> Problem:
        return Problem(self.case.settings_source, cause, column=f"limits.{key}")
