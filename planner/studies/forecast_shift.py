"""How aligning changes the forecast: the latest run alone beside all the runs."""

import copy
from collections.abc import Iterator
from math import ceil
from typing import Any

import numpy as np
import pandas as pd

from planner.case.case import Case
from planner.errors import InputError
from planner.evaluation.outcome import Outcome
from planner.records import records_of
from planner.risk.defect_depths import DefectDepths
from planner.risk.model import RiskModel
from planner.risk.sites import Sites

MOST_DEFECTS = 10_000
"""With more, the two forecasts would take far longer than the alignment."""

DEEPEST_SHARE = 0.05
"""Growth is given for this share of the open defects. The mean of all hides that of the deep."""

CAUSES = ("growth", "growth_uncertainty", "new_defects", "later_years")
"""The first three multiply one another, so each is taken with those before it. They count only the
plan years, since later failures also depend on which runs and digs then pay."""

_LEAST_TRACED = 0.05
"""A change of less than this share is not worth two more risk assessments."""
_MOST_SITES = 5
_PLAN_YEARS = "failures_in_plan_years"


def forecast_shift(latest: Case, aligned: Case) -> dict[str, Any] | None:
    """summary["forecast"] of `align`; None for a large case, or one that cannot yet be planned."""
    if not 0 < len(aligned.defects) <= MOST_DEFECTS or len(aligned.sections) > MOST_DEFECTS:
        return None
    try:
        alone, both = RiskModel(latest), RiskModel(aligned)
        before, after = _with_no_work(alone), _with_no_work(both)
    except InputError:
        return None
    shift = {"life_years": both.life_years, "latest_alone": before, "aligned": after}
    if abs(after["failures"] - before["failures"]) <= _LEAST_TRACED * before["failures"]:
        return shift
    changes = np.diff([before[_PLAN_YEARS], *_failures_part_way(both), after[_PLAN_YEARS]])
    later = after["failures"] - before["failures"] - changes.sum()
    causes = dict(zip(CAUSES, map(float, [*changes, later]), strict=True))
    return shift | {"causes": causes, "sites": _risen_most(alone, both)}


def _failures_part_way(aligned: RiskModel) -> Iterator[float]:
    """The failures after each of the first two CAUSES, with the later ones as for a single run."""
    case, fitted = aligned.case, aligned.sites.estimates
    by_age = DefectDepths(case, pooled=False).new_per_defect_year
    for rate_is_fitted in (np.zeros_like(fitted.rate_is_fitted), fitted.rate_is_fitted):
        sites, estimates = Sites(case), copy.copy(fitted)
        estimates.sections, estimates.new_per_defect_year = [], by_age
        estimates.rate_is_fitted, sites.estimates = rate_is_fitted, estimates
        yield _with_no_work(RiskModel(case, sites, aligned.outages))[_PLAN_YEARS]


def _risen_most(alone: RiskModel, aligned: RiskModel) -> list[dict[str, Any]]:
    """The sites whose chance of failing in the plan years rose most, by a point or more."""

    def chances(model: RiskModel) -> "pd.Series[float]":
        sound = np.prod(1 - model.sites.chances.hazard[:, : aligned.plan_years], axis=1)
        return pd.Series(1 - sound, model.sites.names.rename("site"))

    table = pd.DataFrame({"latest_alone": chances(alone), "aligned": chances(aligned)}).fillna(0)
    rise = table["aligned"] - table["latest_alone"]
    return records_of(table.loc[rise[rise >= 0.01].nlargest(_MOST_SITES).index].reset_index())


def _with_no_work(model: RiskModel) -> dict[str, float]:
    """`failures` is a plan's do_nothing_failures. Growth is averaged over the deepest defects."""
    case = model.case
    outcome, depths = Outcome(model, model.work.nothing()), model.sites.estimates.depths
    rows, wall_mm = model.sites.defect_rows, case.defects["wall_mm"].to_numpy(dtype=float)
    as_read = case.defects["depth_mm"].to_numpy(dtype=float) / wall_mm
    rows = rows[np.argsort(-as_read[rows], kind="stable")[: ceil(DEEPEST_SHARE * len(rows))]]
    weight_mm = wall_mm[rows] / max(len(rows), 1)
    return {
        "failures": float(outcome.failures_by_year.sum()),
        _PLAN_YEARS: float(outcome.failures_by_year[: model.plan_years].sum()),
        "failures_at_listed_defects": float((outcome.ruptures + outcome.leaks).sum()),
        "deep_growth_mm_per_year": float(depths.rate[rows] @ weight_mm),
        "deep_growth_deviation_mm_per_year": float(np.sqrt(depths.rate_variance[rows]) @ weight_mm),
    }
