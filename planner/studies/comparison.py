"""The optimum beside the usual rules and the user's own plans, all priced by one evaluator."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from planner.case.catalogue import BUILD, LOOP, REPLACE
from planner.errors import InfeasibleError, TimeLimitError, some_of
from planner.evaluation.breaches import broken_limits
from planner.evaluation.outcome import Outcome
from planner.evaluation.plan_file import read_plan
from planner.evaluation.work_list import scheduled_jobs
from planner.optimize.optimum import optimise
from planner.progress import announce
from planner.risk.model import RiskModel
from planner.studies import renewal_rules, rules
from planner.studies.following import follow
from planner.studies.planning import Plan, headline, optimal_plan, search_summary
from planner.studies.rule_gains import RuleGains

OPTIMAL = "optimal"
RANKINGS: dict[str, tuple[str, rules.Ranking]] = {
    "oldest_first": ("Oldest first, where it pays", rules.by_age),
    "probability_first": ("Likeliest to fail first, where it pays", rules.by_probability),
    "risk_first": ("Highest risk first, where it pays", rules.by_risk),
    "benefit_cost_first": ("Best benefit for cost first", rules.by_benefit_for_cost),
}


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`strategies` has a row for each strategy, `work` its jobs, and `years` its yearly totals."""

    summary: dict[str, Any]
    strategies: pd.DataFrame
    work: pd.DataFrame
    years: pd.DataFrame
    optimum: Plan


@dataclass(frozen=True)
class _Strategy:
    name: str
    kind: str
    label: str
    outcome: Outcome


def comparison(
    model: RiskModel, files: Sequence[Path], gap: float, time_limit_s: float
) -> Comparison:
    """Raises InfeasibleError if no plan at all meets the limits."""
    own = [(file, *read_plan(file, model)) for file in files]
    names = [file.name for file in files]
    by_rule, by_hand = list(_rules(model)), []
    for file, schedule, _ in own:
        name = file.name if names.count(file.name) == 1 else str(file)
        by_hand.append(_Strategy(name, "file", f"Your plan: {name}", Outcome(model, schedule)))
    known = [strategy.outcome for strategy in (*by_rule, *by_hand)]
    optimum, notes = optimise(model, gap, time_limit_s, known), list[str]()
    others = list(_other_optima(optimum.outcome, known, gap, time_limit_s, notes))
    optimum = optimum.improved_by(strategy.outcome for strategy in others)
    best = optimal_plan(optimum, gap)
    if source := next((s for s in (*by_rule, *by_hand) if s.outcome is optimum.outcome), None):
        notes.append(
            f'The best plan here is that of "{source.label}". It is better than the one '
            "that `plan` gives, whose search stops at its gap, so the two work lists differ."
        )
    warnings = [*best.summary["warnings"], *(text for *_, texts in own for text in texts), *notes]
    label = "Optimal plan" if best.summary["status"] == "optimal" else "Best plan found"
    first = _Strategy(OPTIMAL, "optimum", label, optimum.outcome)

    rows, work, years = [], [], []
    for strategy in (first, *by_rule, *others, *by_hand):
        outcome = strategy.outcome
        rows.append(_row(strategy, optimum.outcome))
        work.append(scheduled_jobs(outcome).assign(strategy=strategy.name))
        yearly = {"spend": outcome.spend, "expected_cost": outcome.risk_by_year}
        years.append(pd.DataFrame({"strategy": strategy.name, "year": model.years, **yearly}))
    within_limits = [row for row in rows if row["kind"] == "rule" and row["meets_limits"]]
    merit = "discounted_failures" if _counts_failures(model) else "total_cost"
    best_rule = min(within_limits, key=lambda row: row[merit], default=None)
    summary = {
        "strategies": rows,
        "best_rule": best_rule and best_rule["name"],
        "saving_over_best_rule": best_rule and best_rule["extra_cost"],
        "failures_avoided_over_best_rule": best_rule and best_rule["extra_failures"],
        **best.summary,
        "warnings": warnings,
    }
    jobs = pd.concat(work, ignore_index=True)[["strategy", "year", "target", "action", "cost"]]
    table = pd.DataFrame(rows).astype({"m_criterion": float})
    return Comparison(summary, table, jobs, pd.concat(years, ignore_index=True), best)


def _counts_failures(model: RiskModel) -> bool:
    return model.case.settings.plan.objective == "failures"


def _rules(model: RiskModel) -> Iterator[_Strategy]:
    yield _Strategy("do_nothing", "rule", "Do nothing", Outcome(model, model.work.nothing()))
    gains = RuleGains(model)
    for name, (label, ranking) in RANKINGS.items():
        if _counts_failures(model):
            label = label.replace("where it pays", "where it helps")
        announce(f"Following the rule: {label.lower()}")
        yield _Strategy(name, "rule", label, rules.follow_ranking(model, ranking, gains))
    limits = model.case.settings.rules
    if model.limits.allowed[REPLACE].any():
        label = f"Replace at {limits.replace_at_age_years:g} years"
        yield _Strategy("fixed_age", "rule", label, follow(model, rules.fixed_age))
    for name, label, rule in renewal_rules.practised_rules(model):
        yield _Strategy(name, "rule", label, follow(model, rule))
    if len(model.sites):
        label = (
            f"Dig at {limits.dig_depth_pct:g}% depth or {limits.dig_pressure_ratio:g} x pressure"
        )
        if model.code:
            label = f"Dig only what {model.code.rule_set.name} requires"
        yield _Strategy("code_rule", "rule", label, rules.follow_code_rule(model))


def _other_optima(
    best: Outcome, known: list[Outcome], gap: float, time_limit_s: float, warnings: list[str]
) -> Iterator[_Strategy]:
    model = best.model
    plan = model.case.settings.plan
    variants: dict[str, tuple[str, dict[str, Any]]] = {}
    if any(model.limits.allowed[name].any() for name in (LOOP, BUILD)):
        others = [name for name in plan.actions or model.work.offers if name not in (LOOP, BUILD)]
        variants["optimal_without_loops"] = ("Optimum without loops", {"plan.actions": others})
    if plan.objective == "npv":
        variants["optimal_m"] = ("Optimum under the M criterion", {"plan.objective": "m"})
    else:
        variants["optimal_npv"] = ("Optimum by present value", {"plan.objective": "npv"})
    for name, (label, changes) in variants.items():
        announce(f"Finding the {label.lower()}")
        if "plan.actions" in changes and not np.any(best.layout.new_line):
            yield _Strategy(name, "optimum", label, best)
            continue
        varied = model.varied(changes)
        rivals = (Outcome(varied, outcome.schedule) for outcome in (best, *known))
        try:
            found = optimise(varied, gap, time_limit_s, rivals)
        except InfeasibleError:
            warnings.append(f"{label}: no such plan meets the limits, so it is not shown.")
        except TimeLimitError:
            warnings.append(f"{label}: none was found within the time limit, so it is not shown.")
        else:
            if search_summary(found, gap)["status"] != "optimal":
                label += " (best found)"
            yield _Strategy(name, "optimum", label, Outcome(model, found.outcome.schedule))


def _row(strategy: _Strategy, best: Outcome) -> dict[str, Any]:
    broken = broken_limits(strategy.outcome)
    failures = strategy.outcome.failures_by_year
    return {
        "name": strategy.name,
        "kind": strategy.kind,
        "label": strategy.label,
        **headline(strategy.outcome),
        "extra_cost": strategy.outcome.costs.npv - best.costs.npv,
        "meets_limits": not broken,
        "limits_broken": some_of(broken),
        "discounted_failures": float(failures @ best.model.loss_discount),
        "extra_failures": float(failures.sum() - best.failures_by_year.sum()),
    }
