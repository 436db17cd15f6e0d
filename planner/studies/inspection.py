"""A plan's runs and reduced pressure as tables: what is firm, and what the runs will decide."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.special import pdtrik

from pipeline_models.arrays import Floats, Ints
from pipeline_models.defects.dig_policy import READINGS
from planner.case.catalogue import INSPECT
from planner.evaluation.margins import Margins
from planner.evaluation.outcome import Outcome
from planner.evaluation.risk_tables import calendar_years
from planner.records import records_of
from planner.risk.grouping import members
from planner.risk.inspection.deadlines import Deadlines
from planner.risk.lines import LinePlans
from planner.risk.supply import NEVER

RANGE = (0.1, 0.9)
"""The quantiles that bound each year's expected spend."""
TOO_LATE, DIG_DUE, NOT_ALLOWED = "past the longest interval", "a dig falls due first", "not allowed"
NO_LISTING = "the last run is not listed yet"
WHY_FREE = (
    "That is only because the lower pressure cuts no demand while nothing is out. To give it a "
    "price, set cost_per_year under [actions.derate]."
)


def line_table(outcome: Outcome) -> pd.DataFrame:
    """lines.csv: each line that may be inspected or derated, and what the plan does with it."""
    model, work = outcome.model, outcome.line_work
    lines, plans = work.lines, outcome.whole.lines[work.lines]
    has_run, further = plans.run_year < NEVER, work.of_lines.further_runs.any(axis=1)
    digs = model.per_section @ work.site_digs + work.new_digs
    planned = slice(model.plan_years)
    table = pd.DataFrame(
        {
            "line": model.work.lines.names[lines].astype(str),
            "length_km": model.work.lines.length_km[lines],
            "last_run_year": pd.Series(model.work.lines.last_run_year[lines]).astype("Int64"),
            "run_due_year": calendar_years(model, model.limits.run_deadline[lines]),
            "next_run_year": calendar_years(model, plans.run_year),
            "interval_years": pd.arrays.IntegerArray(
                model.runs.interval[lines].astype(np.int64), ~(has_run & further)
            ),
            "firm_digs": np.bincount(
                model.site_line[outcome.schedule.dig_year < NEVER], minlength=len(model.work.lines)
            )[lines],
            "expected_digs_in_plan_years": model.work.lines.total(digs[:, planned].sum(axis=1))[
                lines
            ],
            "expected_digs": model.work.lines.total(digs.sum(axis=1))[lines],
            "derated_years": [
                ", ".join(map(str, model.years[planned][on])) for on in plans.derated
            ],
            "cost_of_reduced_pressure": work.of_lines.derating.sum(axis=1),
        }
    )
    if (new := model.sections.new_defects) is not None:
        own = new.lines.iloc[lines].reset_index(drop=True)
        own = own.where(pd.Series(np.isin(lines, model.section_line[new.sections])), axis=0)
        table["new_sites_per_km_year"], table["new_sites_from"] = (
            own["sites_per_km_year"],
            own["basis"],
        )
    return table


def run_year_table(margins: Margins, lines: Ints) -> pd.DataFrame:
    """run_years.csv: the plan's objective if a line's run fell in each year and all else stayed.

    The last row of a line is for no run in the plan years. It has the year of any later one.
    """
    model, schedule = margins.model, margins.schedule
    lines, options = lines[model.runs.lines[lines]], np.append(np.arange(model.plan_years), NEVER)
    line, run = np.repeat(lines, len(options)), np.tile(options, len(lines))
    plans = LinePlans(run, schedule.lines.derated[line])
    gains = margins.line_plans(line, plans)
    obstacle = np.full(len(line), "", dtype=object)
    trial, sites = members(line, model.site_line)
    repaired = margins.outcome.repaired_year[sites]
    is_late = repaired > Deadlines(model, sites, plans[trial]).in_plan
    # A dig that the plan itself leaves too late is no fault of another year for the run.
    is_late &= repaired <= margins.outcome.deadlines.in_plan[sites]
    obstacle[trial[is_late]] = DIG_DUE
    due = model.limits.run_deadline[line]
    obstacle[(run > due) & (due < model.plan_years)] = TOO_LATE
    if len(lines):
        planned = np.flatnonzero(run < NEVER)
        obstacle[planned[~model.limits.allowed[INSPECT][line[planned], run[planned]]]] = NOT_ALLOWED
        obstacle[run < model.limits.first_run_year[line]] = NO_LISTING
    return pd.DataFrame(
        {
            "line": model.work.lines.names[line].astype(str),
            "year": calendar_years(model, model.runs.first_run(line, run)),
            "objective_value": margins.outcome.objective_value - gains.money,
            "avoided_failures": gains.failures,
            "chosen": run == schedule.lines.run_year[line],
            "obstacle": obstacle.astype(str),
        }
    )


def site_columns(outcome: Outcome) -> pd.DataFrame:
    """For sites.csv: what the next run decides about each site that has no firm dig.

    If the run reads the `watched_defect` at `dig_if_read_over_pct` or more, the site is dug before
    the run after it. `dig_probability` is the chance of that.
    """
    model, runs = outcome.model, outcome.model.runs
    first, sites = outcome.whole.lines.run_year[model.site_line[runs.sites]], runs.sites
    is_left = (outcome.whole.dig_year[sites] == NEVER) & (first < model.life_years)
    is_left &= outcome.site_open[sites, np.minimum(first, model.life_years - 1)]
    rows = np.flatnonzero(is_left & (runs.watched >= 0))
    sites, first = sites[rows], first[rows]
    is_dug = runs.first_digs[rows, np.minimum(first, model.plan_years)] < model.life_years
    following = first + runs.interval[model.site_line[sites]]
    before_next = np.arange(model.life_years) < following[:, None]
    watched = runs.watched[rows]
    defects = model.case.defects["id"].to_numpy()[model.sites.defect_rows[watched]]
    depth = model.sites.of_defects("depth_mm") / model.sites.of_defects("wall_mm")
    columns = {
        "run_year": pd.array(model.years[first], dtype="Int64"),
        "watched_defect": pd.array(defects, dtype="string"),
        "watched_depth_pct": np.round(100 * depth[watched], 1),
        "dig_if_read_over_pct": np.where(
            is_dug.any(axis=1), np.round(100 * READINGS[is_dug.argmax(axis=1)]), np.nan
        ),
        "dig_probability": (outcome.line_work.site_digs[sites] * before_next).sum(axis=1),
    }
    return pd.DataFrame(columns, index=sites).reindex(range(len(model.sites)))


def spend_range(outcome: Outcome) -> Floats:
    """[RANGE, life years] of the expected spend. The digs are counted as whole ones, by Poisson's
    law with their mean and variance, since few of them are expected in most years."""
    work = outcome.line_work
    digging, runs = work.dig_spend.sum(axis=0), work.of_lines.further_runs.sum(axis=0)
    is_uncertain = work.spend_variance > 1e-12 * digging**2
    each = np.where(is_uncertain, work.spend_variance / np.maximum(digging, 1e-300), 1.0)
    counts = np.ceil(pdtrik(np.array(RANGE)[:, None], np.where(is_uncertain, digging / each, 1.0)))
    return np.asarray(runs + np.where(is_uncertain, each * np.nan_to_num(counts), digging))


def derated_for_nothing(outcome: Outcome) -> Ints:
    """The lines at reduced pressure whose price, left to hydraulics, rounds to nothing."""
    lines = outcome.line_work.lines
    is_free = outcome.line_work.of_lines.derating.sum(axis=1).round() == 0
    is_unstated = outcome.model.derating.settings.cost_per_year is None
    is_derated = outcome.schedule.lines.derated[lines].any(axis=1)
    return np.asarray(lines[is_derated & is_free & is_unstated])


def summary_of_lines(outcome: Outcome, lines: pd.DataFrame) -> dict[str, Any]:
    """The part of summary.json that is about runs and reduced pressure."""
    planned = slice(outcome.model.plan_years)
    low, high = spend_range(outcome)[:, planned].tolist()
    return {
        "expected_spend_by_year": outcome.line_work.expected_spend[planned].tolist(),
        "expected_spend_range_by_year": {"p10": low, "p90": high},
        "expected_digs": float(lines["expected_digs_in_plan_years"].sum()),
        "lines": records_of(lines),
        "derated_for_nothing": list(outcome.model.work.lines.names[derated_for_nothing(outcome)]),
    }
