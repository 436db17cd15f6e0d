"""A plan's runs and reduced pressure: what is firm, and what the runs will decide."""

import numpy as np
import pandas as pd

from planner.errors import some_of
from planner.report import objective
from planner.report.basis import Summary
from planner.report.blocks import Block, Chart, Grid, Section
from planner.report.plotting import FAINT, INK, PALETTE, Axis, Picture, Plot, dots, line
from planner.report.text import counted, figure, money, percent
from planner.studies.inspection import WHY_FREE
from planner.studies.planning import Plan

EXPECTED = "expected after a run"
_MOST_CHARTS, _MOST_LINES, _MOST_SITES = 4, 500, 40
_LIKELY = 0.05


def sentences(summary: Summary) -> list[str]:
    """For the decision: when the runs are, what they are expected to add, and any derating."""
    lines, said = summary.get("lines", []), []
    last_year = summary["start_year"] + summary["plan_years"] - 1
    runs = [row for row in lines if (row["next_run_year"] or np.inf) <= last_year]
    if runs:
        years = sorted({row["next_run_year"] for row in runs})
        what = _named(runs[0]["line"]) if len(runs) == 1 else counted(len(runs), "line")
        when = f"in {years[0]}" if len(years) == 1 else f"from {years[0]} to {years[-1]}"
        said.append(f"Inspect {what} {when}. {_what_follows(summary, last_year)}")
    if derated := [row for row in lines if row["derated_years"]]:
        what = counted(len(derated), "line")
        if len(derated) == 1:
            what = f"{_named(derated[0]['line'])} in {derated[0]['derated_years']}"
        cost = sum(row["cost_of_reduced_pressure"] for row in derated)
        price = f"That costs {money(cost)}, outside the budget." if round(cost) else ""
        price = " ".join(filter(None, [price, free_derating(summary)])) or "Its price is nothing."
        said.append(f"Reduce the pressure of {what}. {price}")
    return said


def free_derating(summary: Summary) -> str:
    """A price of nothing is an artefact of the model, which a reader must not take on trust."""
    if not (names := summary.get("derated_for_nothing")):
        return ""
    where = _named(names[0]) if len(names) == 1 else some_of(names)
    return f"The price of reduced pressure on {where} came out as nothing. {WHY_FREE}"


def _named(line: str) -> str:
    """An import calls its only line "line"."""
    return "the line" if line == "line" else line


def _what_follows(summary: Summary, last_year: int) -> str:
    if not round(spend := sum(summary["expected_spend_by_year"])):
        return f"No further work is expected by {last_year}."
    held = " Both count against the budget." if summary["budget"] is not None else ""
    return (
        f"The readings are expected to call for {summary['expected_digs']:,.1f} more digs by "
        f"{last_year}. Allow {money(spend)} for those and any further runs, on top of the firm "
        f"work.{held}"
    )


def schedule_columns(years: pd.DataFrame) -> dict[str, list[str]]:
    """The expected spend of each plan year and its range, if there is any."""
    if "expected_spend" not in years or not years["expected_spend"].round().any():
        return {}
    ends = years[["expected_spend_p10", "expected_spend", "expected_spend_p90"]].to_numpy()
    return {
        "Expected": list(years["expected_spend"].map(money)),
        "Likely range": [
            f"{_rounded(low)} to {_rounded(high)}"
            if high > low
            else _rounded(low)
            if round(mean)
            else "-"
            for low, mean, high in ends
        ],
    }


SCHEDULE_NOTE = (
    '"Expected" is for the digs that a run will call for, and for further runs. It is a mean, and '
    "in about four years out of five the real spend should lie in the range beside it. A bias of "
    "the whole run would widen that range."
)


def lines(plan: Plan) -> Section:
    """Each line's next run, and the total cost against its year."""
    if plan.lines.empty:
        return Section("Inspection and pressure", [])
    shown = plan.lines.head(_MOST_LINES)
    columns = {"Line": shown["line"]}
    if shown["derated_years"].any():
        columns["At reduced pressure"] = shown["derated_years"].replace("", "-")
    align = "l" * len(columns)
    years = {"Last run": "last_run_year", "Due by": "run_due_year", "Next run": "next_run_year"}
    for title, key in (years | {"Then every, years": "interval_years"}).items():
        if shown[key].notna().any():
            columns[title] = shown[key].astype("string").fillna("-")
    columns["Firm digs"] = shown["firm_digs"].map(money)
    if len(plan.run_years):
        columns["Expected digs, plan years"] = shown["expected_digs_in_plan_years"].map(
            "{:,.1f}".format
        )
        columns["In life years"] = shown["expected_digs"].map("{:,.1f}".format)
    blocks: list[Block] = [Grid.of(columns, align, searchable=len(shown) > 25)]
    if free := free_derating(plan.summary):
        blocks.append(free)
    if more := len(plan.lines) - len(shown):
        blocks.append(f"{more:,} more lines are in lines.csv.")
    return Section("Inspection and pressure", [*blocks, *_run_year_charts(plan)])


def waiting_sites(plan: Plan) -> Section:
    """The sites that the next run is most likely to send a crew to."""
    title = "Digs that the next run will decide"
    if "dig_probability" not in plan.sites:
        return Section(title, [])
    likely = plan.sites[plan.sites["dig_probability"] >= _LIKELY]
    shown = likely.nlargest(_MOST_SITES, "dig_probability")
    columns = {
        "Site": shown["site"],
        "Defect to watch": shown["watched_defect"],
        "Last read, %": shown["watched_depth_pct"].map("{:.0f}".format),
        "Run": shown["run_year"].astype(str),
        "Dig if it reads, %": [
            f"{pct:.0f} or more" if pct else "any" for pct in shown["dig_if_read_over_pct"]
        ],
        "Chance": shown["dig_probability"].round(2).map(percent),
    }
    note = (
        "These digs are not to be approved now. Each is made before the following run if the "
        "reading reaches the depth shown. The defect to watch need not be its site's deepest. "
        f"The chance is {_LIKELY:.0%} or more at {counted(len(likely), 'site')}; sites.csv has all."
    )
    return Section(title, [note, Grid.of(columns, "ll")] if len(shown) else [])


def _run_year_charts(plan: Plan) -> list[Block]:
    table = plan.run_years.dropna(subset="year")
    if table.empty:
        return []
    values = table.groupby("line", sort=False)["objective_value"]
    names = (values.max() - values.min()).nlargest(_MOST_CHARTS).index
    measure = "Total cost"
    if objective.counts_failures(plan.summary):
        measure = "Discounted failures"
    elif objective.counts_frozen_capital(plan.summary):
        measure = "Cost with frozen capital"
    width = 900 if len(names) == 1 else 450
    pictures = {name: _by_run_year(table[table["line"] == name], measure, width) for name in names}
    legend = {"The plan": PALETTE[1], "Another year": PALETTE[0]}
    if table["obstacle"][table["line"].isin(names)].any():
        legend["Too late, or not allowed"] = FAINT
    caption = (
        f"{measure} against the year of the next run, with the plan's firm digs as they are. Other "
        "digs could suit another year better, and the budget may not hold it."
    )
    if len(names) < values.ngroups:
        caption += " These are the lines for which the year matters most; run_years.csv has all."
    return [Chart(pictures, legend, caption)]


def _by_run_year(table: pd.DataFrame, measure: str, width: int) -> Picture:
    years, values = table["year"].to_numpy(dtype=float), table["objective_value"].to_numpy()
    step = 1 if (years[-1] - years[0]) * 45 < width else 2 if years[-1] - years[0] < 20 else 5
    ticks = [(year, f"{year:.0f}") for year in np.arange(years[0], years[-1] + 1, step)]
    across = Axis(years[0] - 0.5, years[-1] + 0.5, ticks, "Year of the next run")
    colours = np.where(
        table["chosen"], PALETTE[1], np.where(table["obstacle"] != "", FAINT, PALETTE[0])
    )
    rows = zip(years, values, table["obstacle"], strict=True)
    tips = [f"{year:.0f}: {figure(value)}{f', {why}' if why else ''}" for year, value, why in rows]
    path = line(years, values, INK) | {"opacity": 0.35}
    marks = dots(years, values, colours.tolist(), tips, np.where(table["chosen"], 7, 4.5))
    return Plot(across, Axis.spanning(values, measure), width).drawn(measure, [path, marks])


def _rounded(amount: float) -> str:
    return money(float(f"{amount:.2g}"))
