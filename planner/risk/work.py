"""The work on offer, its prices, and a schedule of it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from pipeline_models.arrays import Bools, Floats, Ints
from pipeline_models.economics import payment_shares
from planner.case.case import Case
from planner.case.catalogue import (
    ACTIONS,
    BUILD,
    DERATE,
    INSPECT,
    LINE_ACTIONS,
    LOOP,
    REPAIR,
    REPLACE,
    TYPES,
    action_hint,
)
from planner.case.settings import ActionSettings, CommittedWork
from planner.errors import suggestion
from planner.risk.code.conditions import Conditions
from planner.risk.consequences import line_pack_days
from planner.risk.lines import LinePlans, Lines
from planner.risk.repair_methods import RepairMethods
from planner.risk.sites import Sites
from planner.risk.supply import NEVER
from planner.risk.threats import ballast_tonnes
from planner.risk.zone_prices import zoned_dig_cost

Kind = Literal["section", "site", "link", "line"]


@dataclass(frozen=True)
class Offer:
    """One action on every target of its kind.

    `region_share` is [targets, regions with a budget]; `link` and `section` are -1 for a target
    that lies in none. `payments` is [year of effect, year paid], in shares of the price. The
    first payment comes `lead_years` before the job takes effect.

    With `methods`, a dig's price and shutdown depend on its year. `cost` is then only the lowest
    price and `shutdown_days` the longest shutdown, which serve as bounds.

    `paid` has the target, the year and the amount of each job that was paid for in part before
    the plan years. `cost_in` takes that off its price.
    """

    name: str
    kind: Kind
    ids: pd.Index
    possible: Bools
    cost: Floats
    length_km: Floats
    region_share: Floats
    link: Ints
    section: Ints
    shutdown_days: Floats
    payments: Floats
    lead_years: int
    methods: RepairMethods | None = None
    paid: tuple[tuple[int, int, float], ...] = ()

    def cost_in(self, targets: Ints, years: Ints) -> Floats:
        """The price of each job, without what it shares. The arguments broadcast."""
        if self.methods is None:
            cost = np.broadcast_arrays(self.cost[targets], years)[0]
        else:
            cost = self.methods.cost[targets, self.methods.chosen_in(targets, years)]
        for target, year, amount in self.paid:
            cost = np.where(
                (targets == target) & (years == year), np.maximum(cost - amount, 0), cost
            )
        return cost

    def shutdown_days_in(self, targets: Ints, years: Ints) -> Floats:
        if self.methods is None:
            return np.broadcast_arrays(self.shutdown_days[targets], years)[0]
        return self.methods.shutdown_days[targets, self.methods.chosen_in(targets, years)]


@dataclass(frozen=True, eq=False)
class Schedule:
    """Dated work, in years from start_year; NEVER for none.

    `done` is [sections, section actions, years]: the plan years, or the life years once it
    includes a backlog. `link_year` is when a link is looped or, if a candidate, built.
    """

    done: Bools
    dig_year: Ints
    link_year: Ints
    lines: LinePlans

    def copy(self) -> "Schedule":
        lines = LinePlans(self.lines.run_year.copy(), self.lines.derated.copy())
        return Schedule(self.done.copy(), self.dig_year.copy(), self.link_year.copy(), lines)


def part_paid(case: Case) -> list[CommittedWork]:
    """The committed jobs whose payments began before the plan years."""
    return [job for job in case.settings.limits.committed if job.paid]


class Work:
    """Every action of a case. `section_actions` orders the middle axis of Schedule.done.

    `day_value` gives what each link loses in a day's shutdown today. Only repair methods ask.
    """

    def __init__(
        self, case: Case, sites: Sites, day_value: Callable[[], Floats], code: Conditions | None
    ) -> None:
        self.case, settings, sections = case, case.settings, case.sections
        members = {member for base in sections["base"].unique() for member in TYPES[base].members}
        names = [
            name for name, action in ACTIONS.items() if name == REPLACE or action.renews in members
        ]
        names += [name for name, action in settings.actions.items() if action.scales]
        self.section_actions = {name: settings.action(name) for name in names}
        self._ids = pd.Index(sections["id"])
        self._length_km = sections["length_km"].to_numpy()
        self._link = sections["link_index"].to_numpy()
        regions = list(settings.limits.region_budget)
        self._region_share = np.zeros((len(sections), len(regions)))
        for number, region in enumerate(regions):
            self._region_share[:, number] = sections["region"] == region
        offers = [self._on_sections(name, action) for name, action in self.section_actions.items()]
        repair = self._on_sites(sites)
        offers += [repair, self._on_links(LOOP), self._on_links(BUILD)]
        self.lines = Lines(case)
        offers += map(self._on_lines, filter(settings.offers_on_lines, LINE_ACTIONS))
        factor = settings.factors.work_costs
        self.offers = {offer.name: replace(offer, cost=offer.cost * factor) for offer in offers}
        if settings.repair_methods and len(sites):
            self.offers[REPAIR] = self._by_method(repair, sites, day_value(), code)
        self.repair_methods = self.offers[REPAIR].methods
        for job in part_paid(case):
            with suppress(LookupError):  # Limits reports a job that is not on offer
                offer, target = self.find(job.target, job.action)
                paid = (target, job.year - settings.plan.start_year, job.paid or 0.0)
                self.offers[job.action] = replace(offer, paid=(*offer.paid, paid))

    def nothing(self) -> Schedule:
        """A schedule with no work, whose arrays are the caller's to fill."""
        shape = (len(self._ids), len(self.section_actions), self.case.settings.plan.plan_years)
        dig_year, link_year = (
            np.full(len(self.offers[name].ids), NEVER) for name in (REPAIR, LOOP)
        )
        lines = LinePlans.none(len(self.lines), shape[2])
        return Schedule(np.zeros(shape, dtype=bool), dig_year, link_year, lines)

    def jobs(self, schedule: Schedule) -> Iterator[tuple[Offer, Ints, Ints]]:
        """For each action: its offer, and the targets and years at which it is scheduled."""
        section, action, when = np.unravel_index(np.flatnonzero(schedule.done), schedule.done.shape)
        for number, name in enumerate(self.section_actions):
            yield self.offers[name], section[action == number], when[action == number]
        dated = {REPAIR: schedule.dig_year, LOOP: schedule.link_year, BUILD: schedule.link_year}
        for name, year in dated.items():
            targets = np.flatnonzero((year < NEVER) & self.offers[name].possible)
            yield self.offers[name], targets, year[targets]
        if self.case.settings.offers_on_lines(INSPECT):
            targets = np.flatnonzero(schedule.lines.run_year < NEVER)
            yield self.offers[INSPECT], targets, schedule.lines.run_year[targets]
        if self.case.settings.offers_on_lines(DERATE):
            targets, years = np.nonzero(schedule.lines.derated)
            yield self.offers[DERATE], targets, years

    def add(self, schedule: Schedule, offer: Offer, targets: Ints | int, years: Ints | int) -> None:
        """Enter work into a schedule that is being made."""
        if offer.kind == "section":
            schedule.done[targets, list(self.section_actions).index(offer.name), years] = True
        elif offer.name == INSPECT:
            schedule.lines.run_year[targets] = years
        elif offer.name == DERATE:
            schedule.lines.derated[targets, years] = True
        else:
            (schedule.dig_year if offer.kind == "site" else schedule.link_year)[targets] = years

    def shutdown_days(self, sections: Ints) -> Floats:
        """[sections, section actions]: the days that each job takes the link out."""
        offers = [self.offers[name] for name in self.section_actions]
        return np.column_stack([offer.shutdown_days[sections] for offer in offers])

    def replace_year(self, done: Bools) -> Ints:
        """The year of each programme's first replacement."""
        replaced = done[:, list(self.section_actions).index(REPLACE)]
        first = replaced.argmax(axis=1)
        return np.where(replaced[np.arange(len(first)), first], first, NEVER)

    def find(self, target: str, action: str) -> tuple[Offer, int]:
        """The offer and the target's position in it. Raises LookupError(column, cause)."""
        if action not in self.offers and action in LINE_ACTIONS:
            raise LookupError(
                "action", f"{action} is not on offer. Add [actions.{action}] to case.toml."
            )
        if action not in self.offers:
            cause = (
                "applies to no section of this case." if action in ACTIONS else "is not an action."
            )
            hint = "" if action in ACTIONS else action_hint(action, self.offers)
            raise LookupError("action", f"{action} {cause}{hint}")
        offer = self.offers[action]
        if target not in offer.ids:
            noun = "site with an open defect" if offer.kind == "site" else offer.kind
            hint = suggestion(target, offer.ids)
            raise LookupError("target", f"{target} is not a {noun}, as {action} needs.{hint}")
        position = int(offer.ids.get_indexer(pd.Index([target]))[0])
        if not offer.possible[position]:
            hint = f" Name it in actions.{action}.lines." if offer.kind == "line" else ""
            raise LookupError("action", f"{action} does not apply to {target}.{hint}")
        return offer, position

    def _per_km(self, action: ActionSettings) -> Floats:
        diameter_mm = self.case.sections["diameter_mm"].to_numpy(dtype=float)
        return np.asarray(action.cost_per_km + action.cost_per_km_per_mm * diameter_mm)

    def _payments(self, action: ActionSettings) -> Floats:
        return payment_shares(action.spend_shares, self.case.settings.plan.life_years)

    def _on_sections(self, name: str, action: ActionSettings) -> Offer:
        sections = self.case.sections
        possible = ~sections["candidate"]
        if name in ACTIONS and (member := ACTIONS[name].renews):
            possible &= sections["base"].isin(
                [b for b, kind in TYPES.items() if member in kind.members]
            )
        elif action.types is not None:
            possible &= sections["type"].isin(action.types) | sections["base"].isin(action.types)
        cost = action.fixed_cost + self._per_km(action) * self._length_km
        if action.cost_per_tonne:
            cost += action.cost_per_tonne * ballast_tonnes(self.case)
        return Offer(
            name=name,
            kind="section",
            ids=self._ids,
            possible=possible.to_numpy(),
            cost=cost,
            length_km=self._length_km,
            region_share=self._region_share,
            link=self._link,
            section=np.arange(len(cost)),
            shutdown_days=self._unsupplied_days(action),
            payments=self._payments(action),
            lead_years=len(action.spend_shares) - 1,
        )

    def _on_sites(self, sites: Sites) -> Offer:
        action = self.case.settings.action(REPAIR)
        length_km = np.full(len(sites), action.length_m / 1000)
        cost = action.fixed_cost + self._per_km(action)[sites.section] * length_km
        if not self.case.settings.repair_methods:  # else each method's whole price is zoned
            cost = zoned_dig_cost(sites, cost)
        return Offer(
            name=REPAIR,
            kind="site",
            ids=sites.names,
            possible=np.ones(len(sites), dtype=bool),
            cost=cost,
            length_km=length_km,
            region_share=self._region_share[sites.section],
            link=self._link[sites.section],
            section=sites.section,
            shutdown_days=self._unsupplied_days(action)[sites.section],
            payments=self._payments(action),
            lead_years=len(action.spend_shares) - 1,
        )

    def _unsupplied_days(self, action: ActionSettings) -> Floats:
        """For each section, the days of a shutdown that line pack does not cover."""
        return np.maximum(action.shutdown_days - line_pack_days(self.case), 0)

    def _by_method(
        self, repair: Offer, sites: Sites, day_value: Floats, code: Conditions | None
    ) -> Offer:
        methods = RepairMethods(sites, repair.cost, np.append(day_value, 0)[repair.link], code)
        is_chosen = methods.ever_chosen()
        return replace(
            repair,
            cost=np.where(is_chosen, methods.cost, np.inf).min(axis=1),
            shutdown_days=(is_chosen * methods.shutdown_days).max(axis=1),
            methods=methods,
        )

    def _on_lines(self, name: str) -> Offer:
        """Reduced pressure has no price, as what it costs lies outside the budget."""
        action, lines = self.case.settings.action(name), self.lines
        return Offer(
            name=name,
            kind="line",
            ids=lines.names,
            possible=lines.offered(name),
            cost=action.fixed_cost + lines.total(self._per_km(action) * self._length_km),
            length_km=lines.length_km,
            region_share=self.line_region_share,
            link=np.full(len(lines), -1),
            section=np.full(len(lines), -1),
            shutdown_days=np.zeros(len(lines)),
            payments=self._payments(action),
            lead_years=0,
        )

    @cached_property
    def line_region_share(self) -> Floats:
        """[lines, regions with a budget], by length."""
        km = [self.lines.total(inside * self._length_km) for inside in self._region_share.T]
        return np.reshape(km, (-1, len(self.lines))).T / self.lines.length_km[:, None]

    def new_dig_price(self, sections: Ints) -> Floats:
        """What a dig costs at a site that is not yet listed, without its excavation."""
        settings, repair = self.case.settings, self.offers[REPAIR]
        action = settings.action(REPAIR)
        price = action.fixed_cost + self._per_km(action)[sections] * action.length_m / 1000
        if self.repair_methods is None:
            return price * settings.factors.work_costs
        # By the time that it is worth a dig, it needs what the listed sites will need at last.
        last = repair.cost_in(np.arange(len(repair.ids)), np.array(len(repair.payments)))
        return np.full(len(sections), np.median(last))

    def _on_links(self, name: str) -> Offer:
        action, links = self.case.settings.action(name), self.case.links

        def total(per_km: Floats | float) -> Floats:
            amounts = per_km * self._length_km
            return np.bincount(self._link + 1, amounts, len(links) + 1)[1:].astype(float)

        length_km, candidate = total(1.0), links["candidate"].to_numpy()
        cost = action.fixed_cost + total(self._per_km(action))
        cost = np.where(links["build_cost"].isna(), cost, links["build_cost"])
        share = np.zeros((len(links), self._region_share.shape[1]))
        for region, inside in enumerate(self._region_share.T):
            share[:, region] = total(inside) / np.maximum(length_km, 1e-12)
        possible = candidate if name == BUILD else ~candidate & (length_km > 0)
        if "looped" in links:  # a link takes one loop, and the history may hold it
            possible = possible & ~links["looped"].to_numpy()
        return Offer(
            name=name,
            kind="link",
            ids=pd.Index(links["id"]),
            possible=possible,
            cost=cost,
            length_km=length_km,
            region_share=share,
            link=np.arange(len(links)),
            section=np.full(len(links), -1),
            shutdown_days=np.zeros(len(links)),  # the new line is there in the year of this work
            payments=self._payments(action),
            lead_years=len(action.spend_shares) - 1,
        )
