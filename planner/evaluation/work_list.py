"""A schedule as a list of jobs, each with what it gains and why it is there."""

from collections.abc import Iterable, Iterator

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline_models.arrays import Bools, Floats, Ints
from planner.case.catalogue import INSPECT, REPAIR, REPLACE
from planner.evaluation.margins import Margins
from planner.evaluation.outcome import Outcome
from planner.risk.code.tables import is_urgent, site_conditions
from planner.risk.limits import SLACK
from planner.risk.model import RiskModel
from planner.risk.work import Offer

PAYS, DOES_NOT_PAY = "pays", "does not pay"
AVOIDS_FAILURES, AVOIDS_NONE = "avoids failures", "avoids no failures"
LETS_DIGS_WAIT = "lets digs wait"
OWN_MERITS = (PAYS, DOES_NOT_PAY, AVOIDS_FAILURES, AVOIDS_NONE)
"""The reasons of jobs that no limit calls for."""
DONE_EARLY = ", done early"
"""Follows the key of a limit that calls for the job, but only by a later year."""
_DATED_LIMITS = ("code", "zone_cap")
"""The limits on digs that take it. The others keep the reasons that release 1.0.0 gave."""

_Jobs = tuple[Offer, Ints, Ints, Floats]


def work_list(margins: Margins, without: Outcome) -> pd.DataFrame:
    """plan.csv. `net_gain` is how far the objective would rise if that row alone were deleted."""
    model, parts = margins.model, []
    section_ids = np.append(model.case.sections["id"].to_numpy(dtype=object), "")
    for offer, targets, years, cost in _with_jobs(margins.outcome.jobs()):
        undone = margins.job(offer, targets, years, undo=True)
        part = priced_jobs(margins, offer, targets, years, -undone.money).assign(cost=cost)
        part["avoided_failures"] = -undone.failures
        part["reason"] = _reasons(margins.outcome, without, offer, targets, years, -undone.money)
        part["section"] = section_ids[offer.section[targets]]
        part["length_km"] = offer.length_km[targets]
        numbers = margins.outcome.shared.digging.excavation + 1 if offer.name == REPAIR else None
        part["excavation"] = pd.Series(numbers, part.index, dtype="Int64")
        parts.append(_with_method(part, model, offer, targets, years))
    work = pd.concat(parts, ignore_index=True).astype({"reason": str, "section": str})
    work["urgency"] = _urgency(model, work)
    order = work.sort_values(["year", "urgency", "net_gain"], ascending=[True, True, False])
    return order.drop(columns="urgency").reset_index(drop=True)


def _with_jobs(actions: Iterable[_Jobs]) -> Iterator[_Jobs]:
    """An empty table is slow to make, so only that of digs is kept, to give the columns."""
    return (jobs for jobs in actions if len(jobs[1]) or jobs[0].name == REPAIR)


def _urgency(model: RiskModel, work: pd.DataFrame) -> Floats:
    """Within a year, digs of immediate and overdue conditions come first, in their own order."""
    if model.code is None:
        return np.zeros(len(work))
    worst = site_conditions(model.code, model.conditions).set_axis(model.sites.names)
    rank = worst["rank"].where(is_urgent(worst).fillna(False))
    return work["target"].map(rank).where(work["action"] == REPAIR).to_numpy(dtype=float)


def scheduled_jobs(outcome: Outcome) -> pd.DataFrame:
    """The year, target, action and cost of each job."""
    return _by_year([_jobs_frame(outcome.model, *job) for job in _with_jobs(outcome.jobs())])


def backlog_list(outcome: Outcome) -> pd.DataFrame:
    """The same for the work that is left until after the plan years."""
    model, jobs = outcome.model, _with_jobs(outcome.backlog_jobs())
    return _by_year([_with_method(_jobs_frame(model, *job), model, *job[:3]) for job in jobs])


def excavation_list(outcome: Outcome) -> pd.DataFrame:
    """Each excavation: where it lies, the sites that it holds, and its price part by part."""
    model, shared = outcome.model, outcome.shared
    digging, sites = shared.digging, shared.dug_sites
    order = np.lexsort((model.excavations.start_m[sites], digging.excavation))
    names: list[list[str]] = [[] for _ in digging.from_m]
    for number, name in zip(
        digging.excavation[order], model.sites.names[sites[order]], strict=True
    ):
        names[number].append(name)
    section = np.zeros(len(names), dtype=int)
    section[digging.excavation] = model.sites.section[sites]

    def total(amounts: Floats) -> Floats:
        return np.bincount(digging.excavation, amounts, len(names)).astype(float)

    repairs = total(model.work.offers[REPAIR].cost_in(sites, outcome.schedule.dig_year[sites]))
    mobilisation = total(digging.mobilisation_cost_of_each_dig)
    return pd.DataFrame(
        {
            "excavation": np.arange(len(names)) + 1,
            "year": model.years[digging.excavations.year],
            "section": model.case.sections["id"].to_numpy()[section],
            "from_m": digging.from_m,
            "to_m": digging.to_m,
            "digs": np.bincount(digging.excavation, minlength=len(names)),
            "sites": [", ".join(held) for held in names],
            "excavation_cost": digging.excavations.cost,
            "repair_cost": repairs,
            "mobilisation_cost": mobilisation,
            "cost": digging.excavations.cost + repairs + mobilisation,
        }
    ).astype({"section": str, "sites": str})


def priced_jobs(
    margins: Margins, offer: Offer, targets: Ints, years: Ints, net_gain: Floats
) -> pd.DataFrame:
    """Jobs with what each adds to the spend, and its benefit before and after paying that."""
    cost = margins.price(offer, targets, years)
    benefit = net_gain + cost * margins.model.weight(offer)[years]
    jobs = _jobs_frame(margins.model, offer, targets, years, cost)
    return jobs.assign(benefit=benefit, net_gain=net_gain)


def _jobs_frame(
    model: RiskModel, offer: Offer, targets: Ints, years: Ints, cost: Floats
) -> pd.DataFrame:
    ids = offer.ids[targets].astype(str)
    return pd.DataFrame(
        {"year": model.years[years], "target": ids, "action": offer.name, "cost": cost}
    )


def _with_method(
    jobs: pd.DataFrame, model: RiskModel, offer: Offer, targets: Ints, years: Ints
) -> pd.DataFrame:
    """The jobs with a column `method`, if the case has repair methods."""
    if model.work.repair_methods is None:
        return jobs
    names = offer.methods.names_in(targets, years) if offer.methods else ""
    return jobs.assign(method=pd.Series(names, jobs.index, dtype=str))


def _by_year(parts: list[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).sort_values("year", kind="stable", ignore_index=True)


def _reasons(
    outcome: Outcome, without: Outcome, offer: Offer, targets: Ints, years: Ints, net_gain: Floats
) -> NDArray[np.object_]:
    """The key of the limit that calls for each job, or else whether it pays."""
    model, limits = without.model, without.model.limits
    counts_failures = model.case.settings.plan.objective == "failures"
    merits = (AVOIDS_FAILURES, AVOIDS_NONE) if counts_failures else (PAYS, DOES_NOT_PAY)
    reasons = np.where(net_gain > 0, *merits).astype(object)
    for account in limits.accounts:
        if account.caps_losses:
            reasons[net_gain <= 0] = account.name
    if offer.kind in ("section", "site") and np.isfinite(limits.section_cap).any():
        rows = offer.section[targets]
        failures = without.section_failures[rows, : model.plan_years]
        over = (failures > limits.section_cap[rows, None] * SLACK).any(axis=1)
        reasons[over & (net_gain <= 0)] = "max_failures_per_km_year"
    is_dated = np.zeros(len(targets), dtype=bool)
    for rule, deadline in reversed(outcome.deadlines.by_rule.items()):
        due = deadline < model.plan_years
        if offer.kind == "site":
            is_early = (years < deadline[targets]) & (rule in _DATED_LIMITS)
            reasons[due[targets] & is_early & ~is_dated] = rule + DONE_EARLY
            reasons[due[targets] & ~is_early] = rule
            is_dated |= due[targets] & ~is_early
        elif offer.name == REPLACE:
            reasons[np.isin(targets, model.sites.section[due]) & (net_gain <= 0)] = rule
    if offer.kind == "line":
        _reasons_on_lines(outcome, offer, targets, years, reasons, is_forced=net_gain <= 0)
    for obligation in limits.obligations:
        if obligation.offer.name == offer.name:
            timely = (years >= obligation.first_year) & (years <= obligation.last_year)
            reasons[(targets == obligation.target) & timely] = obligation.name
    return reasons


def _reasons_on_lines(
    outcome: Outcome,
    offer: Offer,
    lines: Ints,
    years: Ints,
    reasons: NDArray[np.object_],
    is_forced: Bools,
) -> None:
    """Enter the runs that are due, and the work that does not pay but lets a dig wait."""
    model, limits = outcome.model, outcome.model.limits
    waits = outcome.deadlines.in_plan > limits.dig_deadline
    reasons[is_forced & np.isin(lines, model.site_line[waits])] = LETS_DIGS_WAIT
    if offer.name == INSPECT:
        due = limits.run_deadline[lines]
        reasons[due < model.plan_years] = limits.interval_key
        reasons[(due < model.plan_years) & (years < due)] = limits.interval_key + DONE_EARLY
