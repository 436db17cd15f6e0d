"""Which jobs of an earlier plan were added, dropped and moved, and why."""

from functools import cached_property

import numpy as np
import pandas as pd

from pipeline_models.arrays import Bools, Floats, Ints
from planner.case.case import Case
from planner.case.catalogue import ACTIONS, BUILD, INSPECT, REPLACE
from planner.case.history import line_names, listed_years
from planner.evaluation.margins import Margins
from planner.evaluation.outcome import Outcome
from planner.evaluation.work_list import (
    AVOIDS_FAILURES,
    AVOIDS_NONE,
    DOES_NOT_PAY,
    DONE_EARLY,
    OWN_MERITS,
)
from planner.risk.model import RiskModel
from planner.risk.supply import NEVER
from planner.risk.work import Offer
from planner.studies.earlier_plan import EarlierPlan, EarlierSummary
from planner.studies.planning import Plan
from planner.tables.files import refusal

CHANGES = ("added", "dropped", "moved")
_COLUMNS = ["change", "target", "action", "earlier_year", "year", "earlier_cost", "cost", "why"]
_JOB = ["target", "action"]
_RECENT_YEARS = 5
"""Pipe laid this shortly before the earlier plan may have reached the register only after it."""


class CarriedPlan:
    """An earlier plan in today's case. Work that was left undone falls in the first year.

    `jobs` are the earlier ones, with `is_done`, `position` (of the target in its offer; -1 if the
    case no longer has it) and `offset` (the year, counted from today's start_year).
    """

    def __init__(self, model: RiskModel, earlier: EarlierPlan) -> None:
        self.model, self.earlier, start = model, earlier, int(model.years[0])
        if earlier.summary.start_year > start:
            cause = f"starts in {earlier.summary.start_year}, after this plan ({start})."
            raise refusal(earlier.source, f"{cause} Compare a plan with an earlier one.")
        self.shared_years = min(max(earlier.end_year - start, 0), model.plan_years)
        jobs = earlier.jobs.assign(position=-1, offset=(earlier.jobs["year"] - start).clip(lower=0))
        jobs["is_done"] = _are_done(jobs, model.case, earlier.summary)
        for name, offer in model.work.offers.items():
            rows = jobs["action"] == name
            position = offer.ids.get_indexer(pd.Index(jobs["target"][rows]))
            jobs.loc[rows, "position"] = np.where(
                np.append(offer.possible, False)[position], position, -1
            )
        self.jobs = jobs

    @cached_property
    def remaining(self) -> pd.DataFrame:
        """The earlier jobs that can still be done in today's plan years."""
        jobs = self.jobs
        return jobs[
            ~jobs["is_done"] & (jobs["position"] >= 0) & (jobs["offset"] < self.model.plan_years)
        ]

    def outcome(self, model: RiskModel) -> Outcome:
        """The remaining jobs under a model of the same case, which may have other limits."""
        schedule = model.work.nothing()
        for action, jobs in self.remaining.groupby("action"):
            targets, years = jobs["position"].to_numpy(), jobs["offset"].to_numpy()
            model.work.add(schedule, model.work.offers[str(action)], targets, years)
        return Outcome(model, schedule)


def _are_done(jobs: pd.DataFrame, case: Case, earlier: EarlierSummary) -> Bools:
    """Which of the earlier jobs the case shows as done, whether in their own year or another."""
    if earlier.input_hash == case.input_hash:  # the earlier plan knew all that this one does
        return np.zeros(len(jobs), dtype=bool)
    since = earlier.start_year
    recorded = case.history.loc[case.history["year"] >= since, [*_JOB, "year"]]
    shown = _shown_by_tables(case, since)
    shown = shown[~_keys(shown, _JOB).isin(_keys(recorded, _JOB))]
    # A coating or a run of the first year may have been known then, with a second one planned.
    is_as_planned = _keys(shown, [*_JOB, "year"]).isin(_keys(jobs, [*_JOB, "year"]))
    shown = shown[is_as_planned | (shown["year"] > since) | shown["action"].isin([REPLACE, BUILD])]
    if not (parts := [frame for frame in (recorded, shown) if len(frame)]):
        return np.zeros(len(jobs), dtype=bool)
    planned = jobs[_JOB].assign(earlier_year=jobs["year"], number=np.arange(len(jobs)))
    pairs = paired(planned, pd.concat(parts))
    return np.isin(np.arange(len(jobs)), pairs.dropna()["number"])


def _shown_by_tables(case: Case, since: int) -> pd.DataFrame:
    """The work that the years in the case's tables imply, for a user who keeps no history."""
    sections = case.sections
    laid = sections["install_year"].mask(sections["candidate"])
    dated = {
        REPLACE: laid.groupby(sections["id"]).max(),
        BUILD: laid.groupby(sections["link"]).min(),
        INSPECT: pd.Series(listed_years(case), sections.index).groupby(line_names(sections)).max(),
    }
    for name, action in ACTIONS.items():
        if (column := f"{action.renews}_year") in sections:
            renewed = sections[column].where(sections[column] > laid)
            dated[name] = renewed.groupby(sections["id"]).max()
    years: pd.Series = pd.concat(dated, names=["action", "target"])
    return years[years >= since].astype(int).reset_index(name="year")


def _keys(jobs: pd.DataFrame, columns: list[str]) -> pd.MultiIndex:
    return pd.MultiIndex.from_frame(jobs[columns].astype(object))


def job_changes(carried: CarriedPlan, plan: Plan, outcome: Outcome) -> pd.DataFrame:
    """changes.csv: a row for each job that is added, dropped or moved."""
    before = carried.jobs[~carried.jobs["is_done"]]
    after = plan.work[[*_JOB, "year", "cost", "reason"]]
    pairs = paired(before.rename(columns={"year": "earlier_year", "cost": "earlier_cost"}), after)
    pairs = pairs[pairs["earlier_year"] != pairs["year"]].reset_index(drop=True)
    pairs["change"] = np.select(
        [pairs["earlier_year"].isna(), pairs["year"].isna()], CHANGES[:2], CHANGES[2]
    )
    pairs["why"] = _reasons(carried, pairs, plan, outcome)
    pairs["first_year"] = pairs[["earlier_year", "year"]].min(axis=1)
    pairs = pairs.sort_values(["first_year", "change", *_JOB], ignore_index=True)
    return pairs[_COLUMNS].astype({"earlier_year": "Int64", "year": "Int64", "why": str})


def counts(carried: CarriedPlan, plan: Plan, changes: pd.DataFrame) -> dict[str, int]:
    """How many jobs were kept, changed in each way, and done."""
    changed = {change: int((changes["change"] == change).sum()) for change in CHANGES}
    kept = len(plan.work) - changed["added"] - changed["moved"]
    return {"kept": kept, **changed, "done": int(carried.jobs["is_done"].sum())}


def paired(before: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """Jobs with an `earlier_year` beside those with a `year`. A side is blank with no partner.

    A target may take an action several times. Those in the same year pair first, then the rest in
    order.
    """
    texts = dict.fromkeys(_JOB, object)
    before, after = before.astype(texts), after.astype(texts)
    earlier = pd.MultiIndex.from_frame(before[[*_JOB, "earlier_year"]])
    later = pd.MultiIndex.from_frame(after[[*_JOB, "year"]])

    def numbered(jobs: pd.DataFrame, year: str, stays: np.ndarray) -> pd.DataFrame:
        jobs = jobs.assign(same_year=jobs[year].where(stays, 0).astype(int)).sort_values(year)
        return jobs.assign(turn=jobs.groupby([*_JOB, "same_year"]).cumcount())

    pairs = numbered(before, "earlier_year", earlier.isin(later)).merge(
        numbered(after, "year", later.isin(earlier)), "outer", [*_JOB, "same_year", "turn"]
    )
    return pairs.drop(columns=["same_year", "turn"]).astype(dict.fromkeys(_JOB, str))


def _reasons(carried: CarriedPlan, pairs: pd.DataFrame, plan: Plan, outcome: Outcome) -> pd.Series:
    """Later assignments overrule earlier ones, so the most telling reason comes last."""
    model, margins, start = outcome.model, Margins(outcome), int(outcome.model.years[0])
    is_added, is_dropped, is_moved = (pairs["change"] == change for change in CHANGES)
    gain, allowed = pd.Series(0.0, pairs.index), pd.Series(True, pairs.index)
    replaced, laid = pd.Series(False, pairs.index), pd.Series(np.nan, pairs.index)
    awaited = pd.Series(False, pairs.index)
    can_return = (pairs["position"] >= 0) & (pairs["offset"] < model.plan_years)
    for action, jobs in pairs[can_return].groupby("action"):
        offer = model.work.offers[str(action)]
        targets, years = (jobs[key].to_numpy(dtype=int) for key in ("position", "offset"))
        now = (jobs["year"] - start).fillna(NEVER).to_numpy(dtype=int)
        gain[jobs.index] = _gain_of_going_back(margins, offer, targets, years, now)
        allowed[jobs.index] = model.limits.allowed[offer.name][targets, years]
        if offer.kind == "site":
            replaced[jobs.index] = outcome.replace_year[offer.section[targets]] < NEVER
        elif offer.name == INSPECT:
            awaited[jobs.index] = years < model.limits.first_run_year[targets]
        elif offer.kind == "section":
            laid[jobs.index] = model.case.sections["install_year"].to_numpy()[targets]

    # Work of a year that is past was tried in today's first year.
    was, tried, laid_in = (
        years.astype("Int64").astype(str)
        for years in (pairs["earlier_year"], pairs["earlier_year"].clip(lower=start), laid // 1)
    )
    counts_failures = model.case.settings.plan.objective == "failures"
    why = pd.Series("it pays, and fits the limits", pairs.index, dtype=object)
    why[pairs["reason"] == AVOIDS_FAILURES] = "it avoids failures, and now fits"
    why[is_added & (pairs["year"] >= carried.earlier.end_year)] = "the year is new to the plan"
    why[is_added & pairs["reason"].isin([DOES_NOT_PAY, AVOIDS_NONE])] = "it makes little difference"
    why[is_moved] = "this year is no worse"
    why[is_dropped] = "it no longer avoids failures" if counts_failures else "it no longer pays"
    later = pd.MultiIndex.from_frame(plan.backlog[_JOB])
    why[is_dropped & pd.MultiIndex.from_frame(pairs[_JOB]).isin(later)] = (
        "it can wait until after the plan"
    )
    why[gain > 1e-9 * outcome.objective_value] = "it gives way to other work or a limit in " + tried
    why[is_dropped & replaced] = "its section is replaced"
    is_demanded = ~is_dropped & ~pairs["reason"].isin(OWN_MERITS)
    # A limit that would allow a later year explains why a job is added, but not why it moves up.
    is_demanded &= is_added | ~pairs["reason"].astype(str).str.endswith(DONE_EARLY)
    why[is_demanded & (is_added | (pairs["year"] < pairs["earlier_year"]))] = (
        "it is required: " + pairs["reason"].astype(str)
    )
    why[~allowed] = "it is not allowed in " + tried
    why[awaited] = "the last run is not listed yet"
    is_past, unrecorded = pairs["earlier_year"] < start, "it was not recorded as done in " + was
    why[is_moved & is_past] = unrecorded
    why[is_dropped & is_past] = unrecorded + ", and " + why
    earlier = carried.earlier.summary
    if earlier.input_hash != model.case.input_hash:
        is_new_pipe = laid >= earlier.start_year - _RECENT_YEARS
        why[is_dropped & is_new_pipe] = "the case now has pipe of " + laid_in + " there"
    why[pairs["reason"] == "committed"] = "it is committed"
    why[is_dropped & (pairs["offset"] >= model.plan_years)] = "the plan no longer reaches " + was
    why[is_dropped & (pairs["position"] < 0)] = (
        "the case no longer offers it, and does not say whether it was done"
    )
    return why


def _gain_of_going_back(
    margins: Margins, offer: Offer, targets: Ints, earlier: Ints, now: Ints
) -> Floats:
    """What each job would gain in its earlier year, with the rest of the plan held."""
    if offer.kind != "section":
        return margins.job(offer, targets, earlier).money
    done, each = margins.schedule.done[targets], np.arange(len(targets))
    action = list(margins.model.work.section_actions).index(offer.name)
    done[each[now < NEVER], action, now[now < NEVER]] = False
    done[each, action, earlier] = True
    return margins.programmes(targets, done).money
