"""A case's conditions as tables: conditions.csv, and the worst at each site."""

from typing import Any

import numpy as np
import pandas as pd

from pipeline_models.arrays import Ints
from planner.case.rule_set import CATEGORIES
from planner.risk.code.conditions import BASES, NO_DATE, Conditions, new_year, year_of
from planner.risk.code.features import DENT

IMMEDIATE, SCHEDULED, MONITORED = range(len(CATEGORIES))


def categories(code: Conditions) -> Ints:
    """For each feature, the position of its category; -1 if it meets no rule."""
    verdicts = code.verdicts
    category = np.array([*(CATEGORIES.index(rule.category) for rule in code.rules), -1])
    # One that is only forecast to become immediate can still be scheduled.
    is_to_come = verdicts.by_growth & (verdicts.due > new_year(code.start_year))
    return np.where(is_to_come, SCHEDULED, category[verdicts.rule])


def condition_table(code: Conditions) -> pd.DataFrame:
    """One row for each anomaly that meets a rule, under the rule that governs it.

    Immediate conditions come first, then the others by date. The index is the feature's position.
    """
    verdicts, features, start_year = code.verdicts, code.features, code.start_year
    rows = np.flatnonzero(verdicts.rule >= 0)
    category = categories(code)[rows]
    ratio = features.measure("pressure_ratio", rows)(0.0)
    order = np.lexsort((ratio, verdicts.due[rows], category))
    rows, category, ratio = rows[order], category[order], ratio[order]

    due, rule, listed = verdicts.due[rows], verdicts.rule[rows], code.rows.take(rows)
    is_overdue, has_date = due < new_year(start_year), due < NO_DATE
    reduced_mpa, basis = np.full(len(rows), np.nan), np.full(len(rows), len(BASES))
    if code.rule_set.reduced_pressure:
        urgent = is_overdue | (category == IMMEDIATE)
        at = rows[urgent]
        share, basis[urgent] = code.reduced_share_and_basis(at, 0)
        reduced_mpa[urgent] = share * features.pressure_mpa[at]
    dates, date = np.unique(due, return_inverse=True)
    is_dent = features.kind[rows] == DENT
    piece = code.sites.piece_of_each[rows]
    table = {
        "defect": listed["id"],
        "site": code.sites.names[code.site[rows]].astype(str),
        "rule": texts_at([one.citation for one in code.rules], rule),
        "category": texts_at(CATEGORIES, category),
        "due_date": texts_at(np.where(dates < NO_DATE, dates.astype(str), ""), date),
        "due_year": pd.arrays.IntegerArray(np.maximum(year_of(due), start_year), ~has_date),
        "overdue": is_overdue,
        "basis": texts_at(["as found", "growth"], verdicts.has_grown[rows].astype(int)),
        "confirm": listed["recoated"].to_numpy() & has_date,
        "reduced_pressure_mpa": np.floor(1000 * reduced_mpa + 1e-6) / 1000,
        "reduced_pressure_basis": texts_at([*BASES, ""], basis),
        "section": listed["section"],
        "distance_m": listed["distance_m"],
        "kind": listed["kind"],
        "depth_mm": listed["depth_mm"],
        "depth_pct": np.where(is_dent, np.nan, 100 * features.reading[rows]).round(2),
        "depth_with_tolerance_pct": np.where(
            is_dent, np.nan, features.measure("depth_pct", rows)(0.0)
        ).round(2),
        "dent_pct_of_diameter": np.where(
            is_dent, features.measure("depth_pct_of_diameter", rows)(0.0), np.nan
        ).round(2),
        "pressure_ratio": ratio.round(3),
        "crack_pressure_ratio": code.crack_ratio(rows, np.zeros(len(rows))).round(3),
        "pressure_mpa": features.pressure_mpa[rows],
        "location_class": code.sites.zones.column("location_class")[piece].astype(int),
        "hca": code.sites.zones.column("hca")[piece] > 0,
        "description": texts_at([one.text for one in code.rules], rule),
        "recalled": np.array([one.recalled for one in code.rules])[rule],
    }
    return pd.DataFrame(table, index=pd.Index(rows))


def is_urgent(conditions: pd.DataFrame) -> "pd.Series[bool]":
    return (conditions["category"] == "immediate") | conditions["overdue"]


def site_conditions(code: Conditions, conditions: pd.DataFrame) -> pd.DataFrame:
    """For every site, its most urgent condition; blank if it has none. `rank` orders them."""
    sites, first = np.unique(code.site[conditions.index], return_index=True)
    worst = conditions.iloc[first][["category", "rule", "due_date", "due_year", "overdue"]]
    worst = worst.assign(rank=first).astype({"overdue": "boolean"}).set_axis(sites)
    return worst.reindex(range(len(code.sites)))


def texts_at(texts: Any, which: Ints) -> Any:
    return pd.array(list(texts), dtype="str").take(which.astype(int))
