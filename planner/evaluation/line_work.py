"""What a schedule's runs and reduced pressure lead to: its expected digs, and their cost."""

from functools import cached_property

import numpy as np

from pipeline_models.arrays import Bools, Floats
from planner.case.catalogue import REPLACE
from planner.risk.limits import Account
from planner.risk.model import RiskModel
from planner.risk.site_courses import LineCourses, NewDefectCourses, SiteCourses, SiteRisks
from planner.risk.supply import NEVER
from planner.risk.work import Schedule


class LineWork:
    """Arrays are [things, life years]. `whole` is a schedule with its backlog.

    `site_risks` is what is left at each site. On each section, `avoided` is the failures at new
    defects that the expected digs avoid, and `dig_spend` and `shutdown_days` what all of them take.
    """

    def __init__(self, model: RiskModel, whole: Schedule) -> None:
        self.model, years = model, np.arange(model.life_years)
        replace_year = model.work.replace_year(whole.done)
        end, is_firm = model.repaired_year(whole), whole.dig_year < NEVER
        self.site_open: Bools = years < end[:, None]
        lines = np.flatnonzero(model.work.lines.have_choices) if model.plans_lines else end[:0]
        self.lines, self.of_lines = lines, LineCourses(model, lines, whole.lines[lines])
        nothing = np.broadcast_to(0.0, model.sections.shape)
        self.avoided = self.new_digs = self.dig_spend = self.shutdown_days = nothing
        self.site_digs = np.broadcast_to(0.0, self.site_open.shape)
        self.spend_variance = np.zeros(model.life_years)
        if not model.plans_lines:
            self.site_risks: SiteRisks = model.site_risks.times(self.site_open)
            return

        sites = np.arange(len(model.sites))
        courses = SiteCourses(model, sites, whole.lines[model.site_line])
        self.site_risks = courses.until(end, is_firm)
        self.site_digs = courses.digs * (self.site_open & ~is_firm[:, None])
        price, days = model.expected_dig_terms(sites)
        new = NewDefectCourses(model, np.arange(len(replace_year)), whole.lines[model.section_line])
        standing = years < replace_year[:, None]
        self.avoided, self.new_digs = new.avoided * standing, new.digs * standing
        self.dig_spend = model.per_section @ (self.site_digs * price) + new.spend * standing
        self.shutdown_days = (
            model.per_section @ (self.site_digs * days) + new.shutdown_days * standing
        )
        # Sites grow and are misread independently, and new ones arrive by chance.
        self.spend_variance = (self.site_digs * (1 - self.site_digs) * price**2).sum(axis=0)
        self.spend_variance += (self.new_digs * new.price**2).sum(axis=0)

    @cached_property
    def expected_spend(self) -> Floats:
        """[life years]: on the expected digs, and on the runs after each line's next."""
        if not self.model.plans_lines:
            return np.zeros(self.model.life_years)
        return np.asarray(self.dig_spend.sum(axis=0) + self.of_lines.further_runs.sum(axis=0))

    def charge(self, account: Account) -> Floats:
        """[plan years]: the part of that spend which an account pays."""
        model, work = self.model, self.model.work
        if not model.plans_lines:
            return np.zeros(model.plan_years)
        on_sections = account.money(np.ones(len(self.dig_spend)), work.offers[REPLACE].region_share)
        on_lines = account.money(np.ones(len(self.lines)), work.line_region_share[self.lines])
        total = on_sections @ self.dig_spend + on_lines @ self.of_lines.further_runs
        return np.asarray(total[: model.plan_years])
