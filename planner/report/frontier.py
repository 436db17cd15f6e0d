"""The files and the terminal output of `frontier`."""

from pathlib import Path

from planner.case.catalogue import BUILD, DERATE, INSPECT, LOOP
from planner.output import write_results
from planner.report import charts, objective
from planner.report.basis import Summary, show_result
from planner.report.blocks import Card, Chart, Grid, Section
from planner.report.page import PAGE, write_page
from planner.report.plotting import Axis
from planner.report.text import figure, money, percent
from planner.studies.frontier import Frontier

FILES = ("frontier.csv", "frontier_work.csv", "frontier_changes.csv", "summary.json", PAGE)


def write(result: Frontier, folder: Path) -> None:
    summary = result.summary
    tables = {"frontier": result.points, "frontier_work": result.work}
    write_results(folder, summary, tables | {"frontier_changes": result.changes})
    cards = [
        Card("least_budget", "Least budget that meets the limits"),
        Card("saturating_budget", "Budget past which more buys nothing"),
    ]
    if summary["do_nothing_meets_limits"]:
        cards.append(Card("do_nothing_cost", "Total cost of doing nothing"))
    else:
        cards.append(Card("least_budget_total_cost", "Total cost with the least budget"))
    sections = [_curve(result), _changes(result, 20_000)]
    lead = _verdict(summary)
    write_page(folder, "Budget against risk", summary, lead=lead, cards=cards, sections=sections)


def show(result: Frontier) -> None:
    summary = result.summary
    sections = [_curve(result), _changes(result, 20 if summary["asked_budgets"] else 0)]
    show_result(summary, sections, _verdict(summary), listed="by `planner check`")


def _verdict(summary: Summary) -> list[str]:
    least, enough = summary["least_budget"], summary["saturating_budget"]
    if not enough:
        return ["No work pays or is required, so no budget buys anything."]
    ends = f"Past {money(enough)} a year, more buys nothing."
    if summary["least_budget_bound"] < least:
        ends += (
            f" The limits can be met with {money(least)} a year. The search found no less, and "
            f"proved that they need {money(summary['least_budget_bound'])} or more."
        )
    elif least:
        ends += f" The limits need at least {money(least)} a year."
    if not summary["do_nothing_meets_limits"]:
        ends += " Doing nothing would break a limit, so it is not an option."
    points = {point["budget"]: point for point in summary["points"]}
    reference = points[summary["reference_budget"]]
    asked = [points[b] for b in summary["asked_budgets"] if b != reference["budget"]]
    return [*(_against(point, reference, summary) for point in asked[:3]), ends]


def _against(point: Summary, reference: Summary, summary: Summary) -> str:
    opening = f"With {money(point['budget'])} a year instead of {money(reference['budget'])}"
    if point["budget"] in summary["undecided_budgets"]:
        return f"{opening}, the search found no plan that meets the limits, but there may be one."
    if not point["meets_limits"]:
        return f"{opening}, no plan meets the limits."

    def change(key: str) -> str:
        rise = point[key] - reference[key]
        return f"{money(abs(rise)) if round(rise) else 'no'} {'less' if rise < -0.5 else 'more'}"

    if objective.counts_failures(summary):
        return (
            f"{opening}, the plan spends {change('spend')}, and leaves "
            f"{figure(point['expected_failures'])} expected failures instead of "
            f"{figure(reference['expected_failures'])}."
        )
    return (
        f"{opening}, the plan spends {change('spend')}. In present value it leaves "
        f"{change('discounted_loss')} risk, and costs {change('total_cost')} in all."
    )


def _changes(result: Frontier, most: int) -> Section:
    summary, changes = result.summary, result.changes
    if asked := summary["asked_budgets"]:
        changes = changes[changes["budget"].isin(asked)]
    shown, reference = changes.head(most), money(summary["reference_budget"])
    columns = {
        "Yearly budget": shown["budget"].map(money),
        "Target": shown["target"],
        "Action": shown["action"] + shown["turn"].gt(1).map({True: ", again", False: ""}),
        "Cost": shown["cost"].map(money),
        f"Year with {reference}": shown["reference_year"].astype("string").fillna("not done"),
        "Year with this budget": shown["year"].astype("string").fillna("not done"),
    }
    more = (
        f"{len(changes) - most:,} more are in frontier_changes.csv." if len(changes) > most else ""
    )
    grid = Grid.of(columns, "rll", searchable=len(shown) > 25)
    return Section("What drops out, moves or comes in", [grid, more] if len(shown) else [])


def _curve(result: Frontier) -> Section:
    summary, points = result.summary, result.points
    proven = summary["least_budget_bound"] == summary["least_budget"]
    marks = {
        summary["saturating_budget"]: "enough for all",
        summary["least_budget"]: "least possible" if proven else "least found",
    }
    if isinstance(summary["budget"], float):
        marks[summary["budget"]] = "the case's"
    met = points[points["meets_limits"]]
    note = points["budget"].map(marks).fillna("").where(points["meets_limits"], "breaks the limits")
    note[points["budget"].isin(summary["undecided_budgets"])] = "no plan found"
    columns = {
        "Yearly budget": points["budget"].map(money),
        "": note,
        "Spend": points["spend"].map(money),
        "Jobs": points["jobs"].astype(float).map(money),
        "Remaining risk": points["discounted_loss"].map(money),
        "Of it, supply": points["lost_supply"].map(money),
        "Total cost": points["total_cost"].map(money),
        "Failures": points["expected_failures"].map(figure),
        "Casualties": points["expected_casualties"].map(figure),
        "Gap": points["gap"].round(6).map(percent).where(points["meets_limits"], "-"),
    }
    for title, key in (("Of it, supply", "lost_supply"), ("Casualties", "expected_casualties")):
        if not points[key].any():
            del columns[title]
    series = {"Total cost": met["total_cost"], "Remaining risk": met["discounted_loss"]}
    counts_failures = objective.counts_failures(summary)
    if counts_failures:
        series = {"Expected failures": met["expected_failures"]}
    measure = f"Failures in {summary['life_years']} years" if counts_failures else "Present value"
    across = Axis.spanning([0, *met["budget"]], "Yearly budget")
    picture = charts.curves(met["budget"], series, across, measure)
    caption = (
        "The lines only join the budgets tried. Between them the curve falls in steps, as whole "
        "jobs come within reach."
    )
    method = (
        "Remaining risk is the present value of failures and lost supply. Total cost adds the "
        "plan's work, that left until after the plan, and shutdowns. It is what is minimised, so "
        "risk alone need not fall at every step. Failures and casualties are those expected "
        "over the life years."
    )
    if counts_failures:
        method = (
            "Each plan has the fewest discounted failures for its budget. Remaining risk is the "
            "present value of failures and lost supply, and total cost adds the work."
        )
    if result.work["action"].isin([INSPECT, DERATE]).any():
        method += (
            " Spend is the firm work. The digs expected after a run count against each budget too. "
            "They are in the total cost, as is any reduced pressure."
        )
    if result.work["action"].isin([LOOP, BUILD]).any():
        method += " A new line secures supply, but adds pipe that can fail, so it raises both."
    chart = Chart({"": picture}, charts.colours(list(series)), caption)
    return Section("The best plan at each budget", [chart, Grid.of(columns, "rl"), method])
