"""What a result says of the code: the conditions in all, the urgent ones, and the next run."""

from typing import Any

import numpy as np
import pandas as pd

from pipeline_models.arrays import Ints
from planner.case.rule_set import ANOMALIES_LEFT_OUT
from planner.case.table_specs import ERW
from planner.evaluation.outcome import Outcome
from planner.evaluation.risk_tables import calendar_years
from planner.records import records_of
from planner.risk.code.conditions import BASES, BY_FLAT_SHARE, Conditions
from planner.risk.code.matching import answering
from planner.risk.code.pressure_steps import pressure_steps
from planner.risk.code.tables import is_urgent
from planner.risk.model import RiskModel

ON_RUN, ON_PRESSURE = "the next run", "reduced pressure"
ROUNDING_MPA = 0.002
"""A reduced pressure is rounded down, so it may fall this far short of an equal one."""
_MOST_URGENT_SITES, _MOST_SECTIONS = 200, 1000


def planned_conditions(outcome: Outcome) -> pd.DataFrame:
    """conditions.csv, with the year in which the plan or its backlog repairs each site."""
    model = outcome.model
    if model.code is None:
        return pd.DataFrame()
    site = model.code.site[model.conditions.index]
    year = model.repaired_year(outcome.whole)[site]
    table = model.conditions.reset_index(drop=True)
    table.insert(6, "repair_year", pd.Series(calendar_years(model, year)))
    if model.plans_lines:
        table.insert(7, "waits_on", _waits_on(outcome, site, year, table["due_year"]))
    return table


def planned_anomalies(outcome: Outcome) -> pd.DataFrame:
    """The same for anomalies.csv. A dig for another cause is a chance to size an anomaly."""
    model = outcome.model
    if (table := model.anomalies.copy()).empty:
        return table
    years = calendar_years(model, model.repaired_year(outcome.whole)[model.sites.anomaly_site])
    table.insert(7, "repair_year", pd.Series(years))
    return table


def _waits_on(outcome: Outcome, site: Ints, repaired: Ints, due_year: pd.Series) -> pd.Series:
    """What lets each condition pass its date: a run that comes first, or reduced pressure."""
    model, lines = outcome.model, outcome.whole.lines[outcome.model.site_line[site]]
    due = due_year.astype(float).to_numpy() - model.years[0]
    is_held = (repaired > due) & (repaired <= outcome.deadlines.by_rule["code"][site])
    # After the plan years, the digs that follow a run keep to the dates themselves.
    is_held |= (repaired > due) & (due >= model.plan_years) & (lines.run_year <= due)
    by_run = np.where(lines.run_year < due, ON_RUN, ON_PRESSURE)
    by_run[due >= model.plan_years] = ON_RUN
    return pd.Series(np.where(is_held, by_run, ""), dtype=str)


def code_summary(model: RiskModel, conditions: pd.DataFrame) -> dict[str, Any]:
    """The keys `code` and `without_probability` of summary.json, where they apply."""
    summary: dict[str, Any] = {}
    if code := model.code:
        from planner.risk.code.unknowns import toughness_check

        summary["code"] = _rule_set(code) | _counts(code, conditions) | _next_runs(code)
        if any(text.endswith(ANOMALIES_LEFT_OUT) for text in model.case.settings.assumptions):
            summary["code"]["anomalies_left_out"] = True
        if basis := _pressure_basis(code, model.conditions):
            summary["code"]["pressure_basis"] = basis
        if toughness := toughness_check(code):
            summary["code"]["toughness"] = toughness
    if len(rows := model.sites.anomaly_rows):
        kinds = model.case.anomalies["kind"].iloc[rows].value_counts()
        groups = _not_assessed(model) if code else []
        summary["without_probability"] = {
            "anomalies": len(rows),
            "kinds": kinds.to_dict(),
            "not_assessed": sum(group["anomalies"] for group in groups) if code else len(rows),
            "not_assessed_by_cause": groups,
        }
    return summary


def _not_assessed(model: RiskModel) -> list[dict[str, Any]]:
    from planner.risk.code.anomalies import NOT_ASSESSED

    anomalies, sections = model.anomalies, model.case.sections
    left = anomalies[anomalies["assessment"].str.startswith(NOT_ASSESSED)]
    left = left.assign(cause=left["assessment"].str.removeprefix(NOT_ASSESSED))
    left["ignores_toughness"] = left["section"].isin(sections["id"][sections["charpy_j"].isna()])
    left["ignores_toughness"] &= left["kind"] != "dent"
    groups = left.groupby(["kind", "cause", "what_to_do"], as_index=False).agg(
        anomalies=("defect", "size"),
        sites=("site", "nunique"),
        with_metal_loss=("with_metal_loss", "sum"),
        ignores_toughness=("ignores_toughness", "any"),
        least_repair_depth_pct=("repair_from_depth_pct", "min"),
        greatest_repair_depth_pct=("repair_from_depth_pct", "max"),
    )
    return records_of(groups.sort_values("anomalies", ascending=False, kind="stable"))


def code_assumptions(model: RiskModel) -> list[str]:
    """What the rules had to assume of this case."""
    if (code := model.code) is None or not len(code.features):
        return []
    said = []
    if code.discovery_is_assumed.any():
        dates = np.unique(code.discovered[code.discovery_is_assumed])
        example = f"on {dates[0]}" if len(dates) == 1 else f"{dates[0]} at the earliest"
        said.append(
            f"With no discovery_date in sections.csv, the rules' clocks start "
            f"{code.rule_set.discovery_days} days after 1 January of the run's year: {example}."
        )
    sections = code.rows["section_index"][
        answering(code.features.answers, {"on_weld": "seam"})
    ].unique()
    asks_seam = any("seam" in tests for rule in code.rules for tests in rule.when)
    on_seams = model.case.sections.iloc[sections]
    if asks_seam and (on_seams["seam"] == "").any():
        said.append("With no seam in sections.csv, the rules take it to be of the worst make.")
    if asks_seam and (on_seams["seam"] == ERW).any():
        said.append("A seam of `erw` may be of low frequency, so the rules take it to be.")
    if asks_seam and on_seams["charpy_j"].isna().any():
        said.append(
            "With no charpy_j in sections.csv, burst pressures on a seam ignore toughness. A "
            "brittle seam would fail lower, and the code asks for a cautious value."
        )
    return said


def _rule_set(code: Conditions) -> dict[str, Any]:
    rule_set, reduced = code.rule_set, code.rule_set.reduced_pressure
    met = np.bincount(code.verdicts.rule + 1, minlength=len(code.rules) + 1)[1:]
    applied = {"citation", "text", "category", "years", "days", "recalled"}
    return {
        **rule_set.model_dump(include={"name", "title", "edition", "notes"}),
        "reduced_pressure": reduced and reduced.model_dump(),
        "rules": [
            rule.model_dump(include=applied) | {"conditions": int(count)}
            for rule, count in zip(code.rules, met, strict=True)
        ],
    }


def _counts(code: Conditions, table: pd.DataFrame) -> dict[str, Any]:
    urgent = table[is_urgent(table)]
    by_site = urgent.groupby("site", sort=False)
    worst = urgent.drop_duplicates("site").head(_MOST_URGENT_SITES).set_index("site")
    by_pressure = urgent.sort_values("reduced_pressure_mpa", kind="stable")
    held = ["reduced_pressure_mpa", "reduced_pressure_basis"]
    worst[held] = by_pressure.drop_duplicates("site").set_index("site")[held]
    worst["confirm"] = by_site["confirm"].any()
    lowest = by_pressure.dropna(subset="reduced_pressure_mpa").drop_duplicates("section")
    lowest = lowest[["section", "site", *held, "pressure_mpa"]]
    counts: dict[str, Any] = {
        **{
            name: int((table["category"] == name).sum())
            for name in ("immediate", "scheduled", "monitored")
        },
        "overdue": int(table["overdue"].sum()),
        "scheduled_overdue": int((urgent["category"] == "scheduled").sum()),
        "urgent_sites": by_site.ngroups,
        "to_confirm": int(table["confirm"].sum()),
        "by_recalled_rules": int(table["recalled"].sum()),
    }
    if "repair_year" in table:
        last = code.start_year + code.case.settings.plan.plan_years - 1
        due, repaired = (table[key].astype(float) for key in ("due_year", "repair_year"))
        is_late = (repaired > due) | (repaired.isna() & (due <= last))
        if "waits_on" in table:
            is_late &= table["waits_on"] == ""
            counts["waiting"] = table["waits_on"][table["waits_on"] != ""].value_counts().to_dict()
        counts["late"] = int(is_late.sum())
    return counts | {
        "urgent": records_of(worst.reset_index()),
        "reduced_pressures": records_of(lowest.head(_MOST_SECTIONS)),
    }


def _pressure_basis(code: Conditions, table: pd.DataFrame) -> dict[str, Any]:
    """Where the lowest reduced pressure comes from, and the sites that follow in its section.

    `factor` turns the last step's burst pressure into it, and is None if the flat share or a
    held pressure gives it. `what_ifs` are those of `pressure_what_ifs`.
    """
    from planner.risk.code.unknowns import pressure_what_ifs

    held = table.dropna(subset="reduced_pressure_mpa")
    if held.empty or (rule := code.rule_set.reduced_pressure) is None:
        return {}
    held = held.sort_values("reduced_pressure_mpa", kind="stable")
    cuts = held[held["reduced_pressure_mpa"] < held["pressure_mpa"] - ROUNDING_MPA]
    if cuts.empty:
        return {}
    sites = cuts[cuts["section"] == cuts["section"].iloc[0]].drop_duplicates("site")
    keys = ["section", "site", "defect", "reduced_pressure_mpa", "reduced_pressure_basis"]
    lowest, *after = records_of(sites[[*keys, "pressure_mpa"]].head(2))
    feature = int(sites.index[0])
    steps, listed = pressure_steps(code, feature), code.rows.iloc[feature]
    factor = float(code.burst_factor(np.array([feature]))[0])
    is_calculated = BASES.index(lowest["reduced_pressure_basis"]) < BY_FLAT_SHARE
    held_mpa = code.features.held_mpa[sites.index]
    flat_mpa = rule.share * np.fmin(sites["pressure_mpa"], held_mpa) - ROUNDING_MPA
    return lowest | {
        "run_year": int(listed["inspection_year"]),
        "steps": steps,
        "factor": factor if is_calculated else None,
        "vendor_burst_mpa": None if np.isnan(listed["burst_mpa"]) else float(listed["burst_mpa"]),
        "seam_is_assumed": code.case.sections["seam"].iloc[listed["section_index"]] == "",
        "held_pressure_mpa": None if np.isnan(held_mpa[0]) else float(held_mpa[0]),
        "what_ifs": pressure_what_ifs(code, feature),
        "next": after[0] if after else None,
        "sites_below_share": int((sites["reduced_pressure_mpa"] < flat_mpa).sum()),
    }


def _next_runs(code: Conditions) -> dict[str, Any]:
    table = code.reassessment.dropna(subset="due_year").sort_values("due_year", kind="stable")
    years = dict.fromkeys(("last_run_year", "interval_years", "due_year"), int)
    table = table.astype(years).assign(overdue=table["due_year"] < code.start_year)
    return {"reassessment": records_of(table.head(_MOST_SECTIONS))}
