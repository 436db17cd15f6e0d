"""Why a line is inspected in the year that it is, and what that run decides about a site."""

from typing import Any

import numpy as np
import pandas as pd

from planner.case.catalogue import INSPECT
from planner.evaluation.allowances import Allowances
from planner.evaluation.breaches import breaches
from planner.evaluation.margins import Margins
from planner.evaluation.outcome import Outcome
from planner.evaluation.work_list import LETS_DIGS_WAIT
from planner.risk.supply import NEVER
from planner.studies import inspection


def line_facts(outcome: Outcome, line: int) -> dict[str, Any]:
    table = inspection.line_table(outcome)
    row = table.astype(object).iloc[int(np.searchsorted(outcome.line_work.lines, line))]
    facts = row.drop("line").dropna()
    return {
        str(key): value
        for key, value in facts.items()
        if value != "" and (value or "digs" in str(key))
    }


def run_alternatives(margins: Margins, line: int) -> pd.DataFrame:
    """Each year for the run, in the columns of `alternatives.priced`. Gains are over the plan."""
    model, table = margins.model, inspection.run_year_table(margins, np.array([line]))
    obstacle = table["obstacle"].to_numpy(dtype=object)
    limits = {account.name for account in Allowances(margins.outcome).accounts}
    for row in np.flatnonzero((obstacle == "") & ~table["chosen"]) if model.limits.accounts else ():
        schedule = margins.schedule.copy()
        schedule.lines.run_year[line] = row if row < model.plan_years else NEVER
        broken = {breach.limit for breach in breaches(Outcome(model, schedule))}
        obstacle[row] = min(broken & limits or broken, default="")
    price = model.work.offers[INSPECT].cost[line] if len(table) else 0.0
    options = pd.DataFrame(
        {
            "work": [f"{INSPECT} {y}" if pd.notna(y) else "no run" for y in table["year"]],
            "cost": price * table["year"].notna(),
            "net_gain": margins.outcome.objective_value - table["objective_value"],
            "avoided_failures": table["avoided_failures"],
            "displaces": 0.0,
            "chosen": table["chosen"],
            "obstacle": obstacle.astype(str),
        }
    )
    return options.astype({"work": str})


def line_verdict(
    outcome: Outcome, line: int, options: pd.DataFrame, work: pd.DataFrame
) -> tuple[str, str]:
    """A status, and the reason in a few sentences."""
    model, said = outcome.model, []
    year, due = int(outcome.whole.lines.run_year[line]), int(model.limits.run_deadline[line])
    if len(options):
        if year == NEVER:
            said.append("No run pays for itself in any year.")
        else:
            when = "" if year < model.plan_years else ", after the plan years"
            said.append(f"The next run is in {model.years[year]}{when}.")
        if due < model.life_years:
            said.append(f"The longest interval allows it no later than {model.years[due]}.")
        chosen = int(options["chosen"].to_numpy().argmax())
        neighbours = [row for row in (chosen - 1, chosen + 1) if 0 <= row < len(options)]
        best = int(options["net_gain"].to_numpy().argmax())
        for row in dict.fromkeys([*neighbours, *([best] if best != chosen else [])]):
            said.append(_instead(options.iloc[row], bool(model.objective.failure.any())))
    if len(derated := work[work["action"] != INSPECT]):
        years, cost = ", ".join(map(str, derated["year"])), outcome.line_work.of_lines.derating
        cost = cost[np.searchsorted(outcome.line_work.lines, line)].sum()
        holds = (
            " The lower pressure lets digs wait past their due dates."
            if (derated["reason"] == LETS_DIGS_WAIT).any()
            else ""
        )
        price = f"for {cost:,.0f} outside the budget."
        if line in inspection.derated_for_nothing(outcome):
            price = f"at a price of nothing. {inspection.WHY_FREE}"
        said.append(f"The pressure is reduced in {years}, {price}{holds}")
    elif model.derating.lines[line]:
        said.append("The line stays at full pressure.")
    return "in the plan" if len(work) else "can wait" if year < NEVER else "does not pay", " ".join(
        said
    )


def _instead(option: pd.Series, counts_failures: bool) -> str:
    name = (
        "Making no run" if option["work"] == "no run" else f"A run in {option['work'].split()[-1]}"
    )
    change = abs(option["net_gain"])
    amount = f"{change:.3g} discounted failures" if counts_failures else f"{change:,.0f}"
    text = f"{name} would {'save' if option['net_gain'] > 0 else 'add'} {amount}"
    hindrance = {
        "": "",
        inspection.TOO_LATE: "it is past the longest interval",
        inspection.DIG_DUE: "more digs would fall due before it",
        inspection.NO_LISTING: "the case still lacks the listing of the last run",
        inspection.NOT_ALLOWED: "it is not allowed",
    }.get(option["obstacle"], f"it would break the limit {option['obstacle']}")
    return (
        f"{text}, {'but' if option['net_gain'] > 0 else 'and'} {hindrance}."
        if hindrance
        else f"{text}."
    )


def site_advice(outcome: Outcome, site: int) -> tuple[str, dict[str, Any]]:
    """What to do at a site that is left to its line's next run, and the facts behind that."""
    row = inspection.site_columns(outcome).astype(object).iloc[site].dropna()
    if row.empty:
        return "", {}
    advice = f"Wait for the run in {row['run_year']}"
    if "dig_if_read_over_pct" not in row:
        advice += (
            ". No reading that it is likely to give would call for a dig before the run after it."
        )
    elif row["dig_if_read_over_pct"] == 0:
        advice += ". It is to be dug before the run after that, and the reading decides the year."
    else:
        advice += (
            f", and dig if it reads defect {row['watched_defect']} at "
            f"{row['dig_if_read_over_pct']:.0f}% of the wall or more. The chance of that is "
            f"{row['dig_probability']:.0%}."
        )
    return advice, {str(key): value for key, value in row.items()}
