"""The year that is closed, set beside the case: its prices, its money and what was due in it."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from planner.case.settings import PRICE_KEYS
from planner.evaluation.breaches import AWAITED_LISTING, breaches, used
from planner.evaluation.outcome import Outcome
from planner.evaluation.work_list import scheduled_jobs
from planner.risk.model import RiskModel
from planner.risk.work import part_paid
from planner.studies.next_year.done_file import Done

_JOB = ["year", "target", "action"]
_NOT_ABOUT_WORK_DUE = (
    "forbidden",
    AWAITED_LISTING,
    "actions",
    "spend_shares",
    "max_actions_per_section",
)
_NEAR_ENOUGH = 0.05


class ClosedYear:
    """The work done, evaluated in the case as it stood at the start of the year."""

    def __init__(self, model: RiskModel, done: Done) -> None:
        self.model, self.done, self.year = model, done, int(model.years[0])

    @cached_property
    def started(self) -> pd.DataFrame:
        """The later jobs that are paid over several years, of which this was one."""
        later, offers = self.done.later, self.model.work.offers
        lead = [offers[name].lead_years if name in offers else 0 for name in later["action"]]
        ahead = later["year"] - self.year
        started = later[(ahead <= lead) & (ahead < self.model.plan_years)]
        return started[np.array([self._finds(*job) for job in _pairs(started)], dtype=bool)]

    @cached_property
    def outcome(self) -> Outcome:
        """Work of earlier years counts as of this one, since the case did not know of it."""
        work, schedule = self.model.work, self.model.work.nothing()
        for year, target, action in [*self.done.jobs[_JOB].to_numpy(), *self.started.to_numpy()]:
            if self._finds(target, action):
                work.add(schedule, *work.find(target, action), max(year - self.year, 0))
        return Outcome(self.model, schedule)

    @cached_property
    def jobs(self) -> pd.DataFrame:
        """The rows for the history, with the case's whole price of each job of this year."""
        jobs = self.done.jobs
        priced = jobs[_JOB].merge(self._priced, "left", _JOB)
        assumed = priced["cost"] + priced["paid"]
        return jobs.assign(assumed_cost=assumed.round(2).to_numpy(dtype=float))

    def overdue(self) -> list[dict[str, Any]]:
        """What a limit of the case called for in the year, and did not get."""
        return [
            vars(breach)
            for breach in breaches(self.outcome)
            if breach.year == self.year
            and breach.target
            and breach.limit not in _NOT_ABOUT_WORK_DUE
        ]

    def matching_prices(self) -> dict[str, dict[str, float]]:
        """By action, the prices at which the year's jobs would have cost what they really did.

        Every price of the action is given, since stating one sets the defaults of the others to 0.
        """
        settings, matching = self.model.case.settings, {}
        for row in price_comparison(self.jobs).dropna().to_dict("records"):
            name, ratio = row["action"], row["ratio"]
            if abs(ratio - 1) > _NEAR_ENOUGH and self._sets_its_whole_price(name):
                prices = settings.action(name).model_dump(include=set(PRICE_KEYS))
                matching[name] = {key: price * ratio for key, price in prices.items() if price}
        return matching

    def unspent(self) -> dict[tuple[str, ...], float]:
        """What each budget that carries over has left. Actual costs count where they are known."""
        left = {}
        for account in self.model.limits.accounts:
            if account.carries_over:
                spent = used(self.outcome, account)[0]
                for job in self.jobs.dropna(subset=["cost", "assumed_cost"]).to_dict("records"):
                    offer, target = self.model.work.find(job["target"], job["action"])
                    overrun = np.array([job["cost"] - job["assumed_cost"]])
                    spent += account.money(overrun, offer.region_share[[target]])[0]
                table = "plan" if account.region is None else "limits"
                left[table, *account.name.split(".", 1)] = float(account.limit[0] - spent)
        return left

    @cached_property
    def part_paid(self) -> pd.DataFrame:
        """The started jobs, with all that has been `paid` towards each, at the assumed prices."""
        jobs, offers = self.started[_JOB].merge(self._priced), self.model.work.offers
        shares = [offers[name].payments[year - self.year, 0] for year, _, name in jobs[_JOB].values]
        return jobs[_JOB].assign(paid=(jobs["paid"] + jobs["cost"] * shares).round(2))

    @cached_property
    def _priced(self) -> pd.DataFrame:
        """The jobs with their `cost` in this case, and what earlier years had `paid`."""
        jobs = scheduled_jobs(self.outcome).astype({"target": object})
        paid = {(j.year, j.target, j.action): j.paid for j in part_paid(self.model.case)}
        return jobs.assign(paid=np.array([paid.get(tuple(job), 0.0) for job in jobs[_JOB].values]))

    def _sets_its_whole_price(self, action: str) -> bool:
        """A dig also pays for its excavation, and a link may state its own price."""
        offer = self.model.work.offers[action]
        if offer.kind == "link":
            return bool(self.model.case.links["build_cost"][offer.possible].isna().all())
        return offer.kind != "site"

    def _finds(self, target: str, action: str) -> bool:
        try:
            self.model.work.find(target, action)
        except LookupError:
            return False
        return True


def price_comparison(history: pd.DataFrame) -> pd.DataFrame:
    """Actual against assumed prices by action, over all recorded jobs that have both."""
    known = history.dropna(subset=["cost", "assumed_cost"])
    prices = known.groupby("action", as_index=False).agg(
        jobs=("cost", "size"), assumed_cost=("assumed_cost", "sum"), actual_cost=("cost", "sum")
    )
    assumed = prices["assumed_cost"]
    return prices.assign(ratio=prices["actual_cost"] / assumed.where(assumed > 0))


def _pairs(jobs: pd.DataFrame) -> list[tuple[str, str]]:
    return list(zip(jobs["target"], jobs["action"], strict=True))
