"""What a finance director is asked to approve, beside doing only what the limits require."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from pipeline_models.arrays import Bools, Ints
from planner.case.catalogue import INSPECT, REPAIR
from planner.evaluation.breaches import breaches, late_digs
from planner.evaluation.outcome import Outcome
from planner.evaluation.work_list import OWN_MERITS
from planner.risk.inspection.deadlines import Deadlines
from planner.risk.model import RiskModel
from planner.risk.supply import NEVER
from planner.studies.following import latest_run_years
from planner.studies.rules import follow_code_rule

LOSS_FACTORS = (0.5, 2.0)
"""The assumed range of the expected losses. `sweep` assumes the same of the failure rates."""

_MOST_HALVINGS = 8
_MOST_FOR_A_RULE = 5000
"""Following a rule year by year is too slow for more sites and sections than this."""


def approval(outcome: Outcome, work: pd.DataFrame, summary: dict[str, Any]) -> dict[str, Any]:
    """summary["approval"]. A plan that breaks a limit has no `alternative`."""
    required = ~work["reason"].isin(OWN_MERITS).to_numpy()
    alternative = None
    if not summary["breaches"]:
        if summary["do_nothing_meets_limits"]:
            least = Outcome(outcome.model, outcome.model.work.nothing())
            required = np.zeros(len(work), dtype=bool)
        else:
            least, required = _only_required(outcome, work, required)
            least, required = _with_runs_when_due(least, work, required)
        alternative = _beside(outcome, least)
    return {
        "required": _by_action(work[required]),
        "committed_jobs": int((work["reason"][required] == "committed").sum()),
        "chosen": _by_action(work[~required]),
        "alternative": alternative,
        "coverage": _coverage(outcome.model),
    }


def _only_required(outcome: Outcome, work: pd.DataFrame, required: Bools) -> tuple[Outcome, Bools]:
    """A part of the plan that meets the limits, and the jobs in it. It is not proven the least.

    A cap may need jobs that also pay. Those are added, the likeliest first, until it is met.
    """
    model = outcome.model
    least = _part(model, work[required])
    if not (broken := breaches(least)):
        return least, required
    elsewhere = ~work["section"].isin([breach.target for breach in broken if breach.target])
    worth = work["benefit"] / work["cost"].clip(lower=1e-9)
    rank = np.argsort(np.lexsort((-worth, elsewhere, ~required)))
    too_few, enough, least = int(required.sum()), len(work), outcome
    for _ in range(_MOST_HALVINGS):
        if (count := (too_few + enough) // 2) == too_few:
            break
        if breaches(trial := _part(model, work[rank < count])):
            too_few = count
        else:
            enough, least = count, trial
    return least, rank < enough


def _with_runs_when_due(
    least: Outcome, work: pd.DataFrame, required: Bools
) -> tuple[Outcome, Bools]:
    """A run made before its last lawful year is a choice, unless waiting would break a limit."""
    model, is_run = least.model, (work["action"] == INSPECT).to_numpy()
    if not is_run.any():
        return least, required
    latest, years = latest_run_years(model), work["year"].to_numpy() - model.years[0]
    when_due = years.copy()
    when_due[is_run] = latest[model.work.lines.names.get_indexer(pd.Index(work["target"][is_run]))]
    if (is_early := years < when_due).any():
        jobs = work.assign(year=model.years[0] + when_due)[required & (when_due < NEVER)]
        for trial in _waiting_plans(model, jobs, latest):
            if not breaches(trial):
                return trial, required & ~is_early
    return least, required


def _waiting_plans(model: RiskModel, jobs: pd.DataFrame, latest: Ints) -> Iterator[Outcome]:
    """The code rule comes first: its extra digs share excavations, and `compare` shows it too."""
    if model.code and len(model.sites) + len(model.case.sections) <= _MOST_FOR_A_RULE:
        by_code = follow_code_rule(model)
        if (by_code.schedule.lines.run_year == latest).all():
            yield by_code
    yield _part(model, jobs)


def _part(model: RiskModel, jobs: pd.DataFrame) -> Outcome:
    """These jobs, and a dig in its last year wherever other work met or set aside a deadline."""
    schedule = model.work.nothing()
    for action, rows in jobs.groupby("action"):
        offer = model.work.offers[str(action)]
        targets = offer.ids.get_indexer(pd.Index(rows["target"]))
        model.work.add(schedule, offer, targets, rows["year"].to_numpy() - model.years[0])
    deadlines = Deadlines(model, np.arange(len(model.sites)), schedule.lines[model.site_line])
    repaired_year, is_late = model.repaired_year(schedule), np.zeros(len(model.sites), dtype=bool)
    for _, late, _ in late_digs(deadlines, repaired_year):
        is_late[late] = True
    if len(sites := np.flatnonzero(is_late & (repaired_year > deadlines.in_plan))):
        model.work.add(schedule, model.work.offers[REPAIR], sites, deadlines.in_plan[sites])
    return Outcome(model, schedule)


def _beside(outcome: Outcome, least: Outcome) -> dict[str, Any]:
    """The range scales the expected losses of both, and holds all their work as it is."""
    saving = least.costs.npv - outcome.costs.npv
    before, after = (side.costs.failures + side.costs.lost_supply for side in (least, outcome))
    ends = [saving + (factor - 1) * (before - after) for factor in LOSS_FACTORS]
    avoided = (least.failures_by_year - outcome.failures_by_year) @ outcome.model.loss_discount
    is_later = least.schedule.lines.run_year > outcome.schedule.lines.run_year
    return {
        "later_runs": int(is_later.sum()),
        "jobs": sum(len(targets) for _, targets, _ in least.model.work.jobs(least.schedule)),
        "spend": float(least.spend.sum()),
        "total_cost": least.costs.npv,
        "expected_failures": float(least.failures_by_year.sum()),
        "saving": saving,
        "saving_if_losses_halve": ends[0],
        "saving_if_losses_double": ends[1],
        "harm_to_break_even": float(-saving / avoided) if saving < 0 and avoided > 1e-9 else None,
    }


def _by_action(jobs: pd.DataFrame) -> dict[str, Any]:
    """The dearest action comes first, so that a short list of them leaves out only small sums."""
    by_action = jobs.groupby("action")["cost"]
    counts = by_action.size()[by_action.sum().sort_values(ascending=False, kind="stable").index]
    return {
        "jobs": len(jobs),
        "cost": float(jobs["cost"].sum()),
        "actions": {str(action): int(count) for action, count in counts.items()},
    }


def _coverage(model: RiskModel) -> dict[str, Any]:
    """How much of the network the figures know in any detail."""
    case, sections = model.case, model.case.sections
    listed = pd.concat([frame["section_index"] for frame in (case.defects, case.landmarks)])
    length_km = sections["length_km"].where(~sections["candidate"], 0)
    return {
        "share_with_no_listing": float(length_km.drop(listed.unique()).sum() / length_km.sum())
        if length_km.any()
        else 0.0,
        "counts_lost_supply": bool(len(case.links)),
    }
