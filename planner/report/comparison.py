"""The files and the terminal output of `compare`."""

from pathlib import Path

from planner.case.catalogue import DERATE, INSPECT, REPAIR
from planner.output import write_results
from planner.report import charts, objective, plan_sections, plan_views
from planner.report.basis import Summary, show_result
from planner.report.blocks import Card, Chart, Grid, Section
from planner.report.page import PAGE, write_page
from planner.report.text import counted, figure, money, percent
from planner.studies.comparison import OPTIMAL, Comparison
from planner.studies.planning import Plan

FILES = ("strategies.csv", "strategy_work.csv", "strategy_years.csv", "summary.json", PAGE)
_PRACTISED = ("oldest_until_spent", "most_breaks_first", "code_rule")


def write(result: Comparison, folder: Path) -> None:
    summary = result.summary
    tables = {"strategies": result.strategies, "strategy_work": result.work}
    if "code" in summary:
        tables["conditions"] = result.optimum.conditions
    if len(result.optimum.anomalies):
        tables["anomalies"] = result.optimum.anomalies
    write_results(folder, summary, tables | {"strategy_years": result.years})
    cards = plan_views.cards(summary)[:3]
    if summary["best_rule"] and objective.counts_failures(summary):
        cards.append(Card("failures_avoided_over_best_rule", "Fewer than the best rule", figure))
    elif summary["best_rule"] and not objective.counts_frozen_capital(summary):
        cards.append(Card("saving_over_best_rule", "Saving over the best rule"))
    lead = [_verdict(result), f"{_name(summary)}: " + " ".join(plan_views.decision(summary))]
    sections = [_strategies(result), *plan_sections.page_sections(result.optimum)]
    write_page(folder, "Strategies compared", summary, lead=lead, cards=cards, sections=sections)


def show(result: Comparison) -> None:
    verdict = [_verdict(result), plan_views.proof(result.summary)]
    show_result(result.summary, [_strategies(result)], verdict)


def _verdict(result: Comparison) -> str:
    """The saving over the best rule, and over what the user is likely to do today."""
    if objective.counts_failures(result.summary):
        return _verdict_in_failures(result.summary)
    if objective.counts_frozen_capital(result.summary):
        return _verdict_with_frozen_capital(result.summary)
    others = [
        f'"{row["label"]}"{_only_digs(row, result)} costs {money(abs(row["extra_cost"]))} '
        f"{'less' if row['extra_cost'] <= -0.5 else 'more'}"
        f"{'' if row['meets_limits'] else ', and breaks a limit'}."
        for row in result.summary["strategies"]
        if (row["kind"] == "file" or row["name"] == "code_rule")
        and row["name"] != result.summary["best_rule"]
    ]
    return " ".join([_against_best_rule(result.summary), *others])


def _only_digs(row: Summary, result: Comparison) -> str:
    """The code rule's extra cost is not all due to its choice of digs, if the plan does more."""
    has_other_work = not result.optimum.work["action"].isin([REPAIR, INSPECT]).all()
    is_narrower = row["name"] == "code_rule" and has_other_work
    return ", which chooses no other kind of work," if is_narrower else ""


def _verdict_in_failures(summary: Summary) -> str:
    said = [
        f"{_name(summary)} leaves {figure(summary['expected_failures'])} expected failures in "
        f"{summary['life_years']} years."
    ]
    for row in summary["strategies"]:
        is_best = row["name"] == summary["best_rule"]
        if is_best or row["kind"] == "file" or row["name"] in _PRACTISED:
            extra = round(row["extra_failures"], 9)
            against = f"{figure(abs(extra))} {'more' if extra > 0 else 'fewer'}"
            said.append(
                f'"{row["label"]}"{", the best rule," if is_best else ""} leaves '
                f"{against if extra else 'as many'}"
                f"{'' if row['meets_limits'] else ', and breaks a limit'}."
            )
    return " ".join(said)


def _verdict_with_frozen_capital(summary: Summary) -> str:
    """The summary's `best_rule` goes by total cost, so the rules are ranked again here."""
    own, rows = summary["objective_value"], summary["strategies"]
    said = [f"With frozen capital, {_name(summary).lower()} costs {money(own)}."]
    rules = [row for row in rows if row["kind"] == "rule" and row["meets_limits"]]
    best = min(rules, key=lambda row: row["objective_value"], default=None)
    for row in rows:
        if row is best or row["kind"] == "file" or row["name"] == "code_rule":
            extra = row["objective_value"] - own
            against = f"{money(abs(extra))} {'more' if extra > 0 else 'less'}"
            said.append(
                f'"{row["label"]}"{", the best rule," if row is best else ""} costs '
                f"{against if abs(extra) >= 0.5 else 'the same'}"
                f"{'' if row['meets_limits'] else ', and breaks a limit'}."
            )
    return " ".join(said if best else [*said, "No rule meets the limits."])


def _name(summary: Summary) -> str:
    return "The optimal plan" if summary["status"] == "optimal" else "The best plan found"


def _against_best_rule(summary: Summary) -> str:
    opening = f"{_name(summary)} costs {money(summary['total_cost'])}"
    if not summary["best_rule"]:
        return f"{opening}. No rule meets the limits."
    rival = next(row for row in summary["strategies"] if row["name"] == summary["best_rule"])
    saving, rule = rival["extra_cost"], f'the best rule that meets the limits, "{rival["label"]}"'
    if abs(saving) < 0.5:
        return f"{opening}, the same as {rule}."
    return (
        f"{opening}: {money(abs(saving))} ({percent(abs(saving) / rival['total_cost'])}) "
        f"{'less' if saving > 0 else 'more'} than {rule}."
    )


def _on_lines(plan: Plan) -> str:
    """What the rules do about inspection and pressure, where the case offers them."""
    settings, said = plan.case.settings, []
    if len(plan.run_years):
        said.append(
            "The rules inspect at the longest interval, and then use the new readings just as the "
            "plan does. Spend and digs are firm work; the total cost also holds the digs expected "
            "after a run."
        )
        if plan.run_years["line"].isin(plan.lines["line"][plan.lines["run_due_year"].isna()]).any():
            said.append(
                "Where no interval is set, a rule takes the better of no run in the plan years and "
                f"one {counted(settings.rules.inspect_every_years, 'year')} after the last."
            )
    if settings.offers_on_lines(DERATE):
        said.append("No rule chooses to reduce the pressure.")
    return "\n" + " ".join(said) if said else ""


def _strategies(result: Comparison) -> Section:
    counts_failures = objective.counts_failures(result.summary)
    is_m = objective.counts_frozen_capital(result.summary)
    merit = "objective_value" if is_m or counts_failures else "total_cost"
    table = result.strategies.sort_values(merit, kind="stable", ignore_index=True)
    above = "Above optimal" if result.summary["status"] == "optimal" else "Above the best"
    costs = {"Total cost": table["total_cost"], above: table["extra_cost"]}
    if is_m:
        costs = {
            "With frozen capital": table[merit],
            above: table[merit] - result.summary[merit],
            "Total cost": table["total_cost"],
        }
    labels = (table["label"] + table["meets_limits"].map({True: "", False: " *"})).tolist()
    columns = {
        "Strategy": labels,
        **{title: values.map(money) for title, values in costs.items()},
        "Spend": table["spend"].map(money),
        "Expected failures": table["expected_failures"].map(figure),
        "Digs": table["digs"].map(money),
        "M": table["m_criterion"].map(figure),
        "Worst year's risk": table["worst_year_risk"].map(money),
    }
    parts = {
        "Work, backlog and shutdowns": table["total_cost"] - table["discounted_loss"],
        "Failures and lost supply": table["discounted_loss"],
    }
    measure = "Total cost"
    if is_m:
        measure = "Cost with frozen capital"
        parts["Frozen capital"] = table[merit] - table["total_cost"]
    if counts_failures:
        measure = f"Expected failures in {result.summary['life_years']} years"
        parts = {measure: table["expected_failures"]}
        columns = {
            "Strategy": labels,
            "Discounted failures": table["discounted_failures"].map(figure),
            "Expected failures": columns["Expected failures"],
            "Jobs": table["jobs"].map(money),
            **{title: columns[title] for title in ("Spend", "Total cost")},
        }
    chart = Chart({"": charts.bars(labels, parts, measure)}, charts.colours(list(parts)))
    broken = table[~table["meets_limits"]].groupby("limits_broken", sort=False)["label"]
    notes = "\n".join(f"* Breaks {limits}: {'; '.join(names)}." for limits, names in broken)
    method = (
        "One evaluator prices them all. Each rule first does the work that is due, and then keeps "
        "to the same budgets. Failures count over the life years; the worst year is a plan year. "
        "M is all costs, with frozen capital, over the cost of the work. "
        f"{objective.FROZEN_CAPITAL}\n"
        "The rankings are run at their best: they skip work that does not pay, and choose each "
        "job's action and year well. Every rule pays the same prices, and its digs are moved "
        "together where sharing an excavation or a crew saves money. To price a rule as you "
        "practise it, give its list as --plan."
    )
    if counts_failures:
        method = (
            "One evaluator counts the failures of all, over the life years. Each rule first does "
            "the work that is due, and then keeps to the same budgets and prices. The rankings "
            "use the plan's own forecast, and skip work that avoids no failure."
        )
    if table["name"].isin(_PRACTISED[:2]).any():
        method += ' A rule "as practised" replaces down its list until the money is gone.'
    method += _on_lines(result.optimum)
    grid = Grid.of(columns, "l", strong_rows=table.index[table["name"] == OPTIMAL].tolist())
    return Section("Strategies side by side", [chart, grid, notes, method])
