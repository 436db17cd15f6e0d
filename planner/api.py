"""Every command's work as a function. With `out`, each also writes that command's files."""

import math
from collections.abc import Iterable, Mapping, Sequence
from importlib import import_module
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from planner import options
from planner.case.case import Case
from planner.case.examples import start_case
from planner.case.load import load_case
from planner.errors import InputError, Problem
from planner.evaluation.outcome import Outcome
from planner.evaluation.plan_file import read_plan
from planner.optimize.optimum import model_for_a_search, optimise
from planner.output import refuse_overwriting, whole_output
from planner.progress import announce
from planner.risk.model import RiskModel
from planner.studies.assessment import Assessment, assessment
from planner.studies.choices import Choice, Choices
from planner.studies.comparison import Comparison, comparison
from planner.studies.earlier_plan import EarlierPlan
from planner.studies.explanation import Explanation, explanation, locate
from planner.studies.frontier import Frontier, budget_frontier
from planner.studies.planning import Plan, evaluated_plan, optimal_plan
from planner.studies.provenance import inventory, provenance
from planner.studies.sweep import scenarios as scenario_lists
from planner.studies.sweep.results import RunOptions, Sweep, run_sweep
from planner.studies.what_if import replanned, varied_plan, what_if_plan

if TYPE_CHECKING:
    from planner.studies.alignment import Alignment
    from planner.studies.next_year.advancing import Advanced

File = str | PathLike[str]
Budget = float | Sequence[float] | None
_Result = TypeVar("_Result")


def init(folder: File, *, example: str = options.EXAMPLE, workbook: bool = False) -> Path:
    """Start a case from an example, as CSV files or as one workbook, and return its path."""
    return start_case(Path(folder), example, workbook)


def check(case: Case | File) -> dict[str, Any]:
    """Validate a case, and say what it holds and which defaults it uses."""
    model = RiskModel(_loaded(case))
    return inventory(model) | provenance(model)


def plan(
    case: Case | File,
    *,
    out: File | None = None,
    budget: Budget = None,
    gap: float = options.GAP,
    time_limit_s: float = options.TIME_LIMIT_S,
    objective: str | None = None,
    commit: Iterable[Choice] = (),
    forbid: Iterable[Choice] = (),
    against: File | Plan | None = None,
) -> Plan:
    """The plan of least cost, proven to within a relative `gap`.

    `budget` overrides the case's: one figure, one for each plan year, or math.inf for none.
    `objective` does too: "failures" spends the budget on the fewest discounted failures.
    `commit` ("TARGET:ACTION:YEAR") and `forbid` ("TARGET") make it a what-if, whose cost is in
    summary["what_if"]. With `against`, an earlier plan or its folder, jobs stay where they were
    as far as the gap allows, and summary["against"] and `changes` say what changed.
    Raises InfeasibleError if no plan meets the limits.
    """
    loaded = _loaded(case, budget, objective)
    _check_search(gap, time_limit_s)
    output = _Output(out, "plan", loaded.inputs)
    if isinstance(against, Plan):
        earlier: EarlierPlan | None = EarlierPlan.of(against)
    else:
        earlier = None if against is None else EarlierPlan.read(Path(against))
    model = model_for_a_search(loaded)
    if choices := Choices.of(model, commit, forbid):
        return output.write(what_if_plan(model, choices, gap, time_limit_s, earlier))
    if earlier is not None:
        return output.write(replanned(model, gap, time_limit_s, earlier))
    # Writing completes the summary on one core, while another writes the long tables.
    found = optimal_plan(optimise(model, gap, time_limit_s), gap, brief=out is not None)
    return output.write(found)


def what_if(
    base: Plan,
    *,
    out: File | None = None,
    budget: Budget = None,
    settings: Mapping[str, Any] | None = None,
    commit: Iterable[Choice] = (),
    forbid: Iterable[Choice] = (),
    gap: float = options.GAP,
    time_limit_s: float = options.TIME_LIMIT_S,
) -> Plan:
    """Plan again from a result of `plan`, assessing nothing again unless its inputs change.

    `settings` has dotted keys of case.toml, such as {"factors.work_costs": 1.2}. The rest is as
    in `plan`. summary["what_if"] has the cost against `base`, and `changes` the jobs that differ.
    """
    _check_search(gap, time_limit_s)
    is_planned = isinstance(base, Plan) and base.summary["status"] != "evaluated"
    _require(is_planned, "what_if", "needs a result of `plan` to start from.")
    output = _Output(out, "plan", base.case.inputs)
    changes = dict(settings or {})
    if budget is not None:
        changes["plan.budget"] = _loaded(base.case, budget).settings.plan.budget
    found = base.optimum or optimise(RiskModel(base.case), gap, time_limit_s)
    choices = Choices.of(found.outcome.model, commit, forbid)
    return output.write(varied_plan(found, changes, choices, gap, time_limit_s))


def evaluate(
    case: Case | File,
    plan_file: File,
    *,
    out: File | None = None,
    budget: Budget = None,
    objective: str | None = None,
) -> Plan:
    """Price the plan in a CSV file or workbook. summary["breaches"] lists the limits it breaks."""
    loaded, file = _loaded(case, budget, objective), Path(plan_file)
    output = _Output(out, "plan", [*loaded.inputs, file])
    return output.write(evaluated_plan(RiskModel(loaded), file))


def assess(
    case: Case | File,
    *,
    out: File | None = None,
    limit: float = options.PROBABILITY_LIMIT,
    sag_probability: float = options.SAG_PROBABILITY,
    depths_in: int | None = None,
) -> Assessment:
    """Reliability with no work done. It says when each yearly probability passes `limit`.

    With `depths_in`, the table `depths` has what a tool will read of each defect in that year.
    """
    loaded = _loaded(case)
    for name, value in (("limit", limit), ("sag probability", sag_probability)):
        _require(0 < value < 1, name, f"is {value}, but should lie between 0 and 1.")
    output = _Output(out, "assessment", loaded.inputs)
    return output.write(assessment(RiskModel(loaded), limit, sag_probability, depths_in))


def compare(
    case: Case | File,
    plan_files: Sequence[File] = (),
    *,
    out: File | None = None,
    budget: Budget = None,
    gap: float = options.GAP,
    time_limit_s: float = options.TIME_LIMIT_S,
    objective: str | None = None,
) -> Comparison:
    """The optimum beside the usual rules, and beside any plans of your own."""
    loaded, files = _loaded(case, budget, objective), list(dict.fromkeys(map(Path, plan_files)))
    _check_search(gap, time_limit_s)
    output = _Output(out, "comparison", [*loaded.inputs, *files])
    return output.write(comparison(RiskModel(loaded), files, gap, time_limit_s))


def frontier(
    case: Case | File,
    *,
    out: File | None = None,
    budgets: Sequence[float] = (),
    points: int = options.FRONTIER_POINTS,
    gap: float = options.GAP,
    time_limit_s: float = options.TIME_LIMIT_S,
    objective: str | None = None,
) -> Frontier:
    """The best plan at each yearly budget: those given, or else about `points` of them."""
    loaded = _loaded(case, None, objective)
    _check_search(gap, time_limit_s)
    _require(2 <= points <= 200, "points", f"is {points}, but should be from 2 to 200.")
    _require(all(0 <= budget <= 1e15 for budget in budgets), "budgets", "should be 0 or more.")
    output = _Output(out, "frontier", loaded.inputs)
    return output.write(budget_frontier(RiskModel(loaded), budgets, points, gap, time_limit_s))


def explain(
    case: Case | File | Plan,
    target: str,
    *,
    out: File | None = None,
    kind: str | None = None,
    plan_file: File | None = None,
    budget: Budget = None,
    gap: float = options.GAP,
    time_limit_s: float = options.TIME_LIMIT_S,
    objective: str | None = None,
) -> Explanation:
    """Why a section, site or link gets its work, in the optimal plan or in `plan_file`.

    Given a result of `plan` or `what_if` as the case, it explains that plan without a new search.
    """
    if isinstance(case, Plan):
        found, is_alone = case.optimum, all(x is None for x in (plan_file, budget, objective))
        if found is None or not is_alone:
            cause = (
                "takes a plan only as `plan` returned it, with no plan_file, budget or objective."
            )
            raise InputError(Problem("explain", cause))
        where = locate(found.outcome.model, target, kind)
        output = _Output(out, "explanation", case.case.inputs)
        work = case.work.drop(columns=case.summary["carried_columns"])
        return output.write(explanation(found.outcome, found.prices, *where, work))
    loaded, files = _loaded(case, budget, objective), [Path(plan_file)] if plan_file else []
    _check_search(gap, time_limit_s)
    output = _Output(out, "explanation", [*loaded.inputs, *files])
    model = RiskModel(loaded)
    where = locate(model, target, kind)
    if files:
        schedule, warnings = read_plan(files[0], model)
        explained = explanation(Outcome(model, schedule), {}, *where)
        explained.summary["warnings"] += warnings
        return output.write(explained)
    optimum = optimise(model, gap, time_limit_s)
    return output.write(explanation(optimum.outcome, optimum.prices, *where))


def sweep(
    case: Case | File,
    *,
    out: File | None = None,
    scenarios: File | Mapping[str, Mapping[str, Any]] | None = None,
    ranges: Mapping[str, tuple[float, float]] | None = None,
    draws: int | None = None,
    seed: int = 0,
    workers: int = 1,
    scheduler: str | None = None,
    budget: Budget = None,
    gap: float = options.GAP,
    time_limit_s: float = options.TIME_LIMIT_S,
    objective: str | None = None,
) -> Sweep:
    """Re-plan over named scenarios, the ends of ranges, and seeded draws within the ranges.

    With neither scenarios nor ranges it uses assumed ranges. With `out`, an interrupted sweep
    resumes. A script that asks for several `workers` needs an `if __name__ == "__main__"` guard.
    """
    loaded, files, notes = _loaded(case, budget, objective), [], []
    _check_search(gap, time_limit_s)
    _require(min(draws or 0, seed) >= 0, "draws and seed", "should be 0 or more.")
    ranges = dict(ranges or {})
    if scenarios is not None and not isinstance(scenarios, Mapping):
        files.append(Path(scenarios))
        scenarios, in_file = scenario_lists.read_scenarios(files[0])
        ranges = in_file | ranges
    if not ranges and (draws or not scenarios):
        ranges = scenario_lists.assumed_ranges(loaded)
        notes.append("The ranges of the inputs are assumed. State your own with --range.")
    if draws is None:
        draws = options.DRAWS if ranges else 0
    listed = scenario_lists.scenarios(loaded, scenarios or {}, ranges, draws, seed)
    store = None if out is None else Path(out) / "finished-scenarios"
    output = _Output(out, "sweep", [*loaded.inputs, *files])
    how = RunOptions(gap, time_limit_s, workers, scheduler, store)
    return output.write(run_sweep(loaded, listed, how, notes))


def align(
    cases: Sequence[File],
    out: File,
    *,
    overrules: File | None = None,
    overwrite: bool = False,
    forecast: bool = False,
) -> "Alignment":
    """Match two or more runs of a line, and write the latest run's case with what the others add.

    Each case is a folder made by `import_ili`. `overrules` is a table of matches that you know
    better. Raises InputError, with the evidence, if the runs are not of one line. `forecast` also
    works out the failures expected with no work, before and after aligning.
    """
    from planner.importers.alignment.aligning import align_runs
    from planner.importers.alignment.new_case import staged_case
    from planner.importers.writing import refuse_existing_case
    from planner.report import alignment as report
    from planner.studies.alignment import alignment

    folders = [Path(cases)] if isinstance(cases, str | PathLike) else list(map(Path, cases))
    _require(len(folders) > 1, "align", "needs two cases or more, one for each inspection run.")
    for folder in folders:
        is_input = folder.resolve() == Path(out).resolve()
        _require(not is_input, str(out), "is one of the runs. Choose another --out folder.")
    refuse_existing_case(Path(out), overwrite)
    runs = align_runs(folders, Path(overrules) if overrules else None)
    with staged_case(runs, Path(out)) as (case, staging):
        result = alignment(runs, case, forecast)
        announce("Writing the results")
        report.write(result, staging)
    return result


def advance(case: Case | File, done: File, out: File, *, overwrite: bool = False) -> "Advanced":
    """Write the case one year on into `out`, with the jobs in the file `done` in its history.

    summary["overdue"] lists the work that was due and not done. The old case is not changed.
    """
    from planner.importers.writing import refuse_existing_case
    from planner.studies.next_year.advancing import advanced

    loaded, folder = _loaded(case), Path(out)
    is_own = folder.resolve() == loaded.table_places["sections"][0].parent.resolve()
    _require(not is_own, str(out), "holds the case itself. Choose another --out folder.")
    refuse_existing_case(folder, overwrite)
    return advanced(loaded, Path(done), folder)


def _loaded(case: Case | File, budget: Budget = None, objective: str | None = None) -> Case:
    loaded = case if isinstance(case, Case) else load_case(case)
    if objective is not None:
        loaded = loaded.with_settings({"plan.objective": objective}, "--objective")
    if budget is None:
        return loaded
    amounts = [float(b) for b in budget] if isinstance(budget, Iterable) else float(budget)
    return loaded.with_settings(
        {"plan.budget": None if amounts == math.inf else amounts}, "--budget"
    )


def _require(holds: bool, name: str, cause: str) -> None:
    if not holds:
        raise InputError(Problem(name, cause))


def _check_search(gap: float, time_limit_s: float) -> None:
    _require(0 <= gap < 1, "gap", f"is {gap}, but should be a share, such as 0.005 for 0.5%.")
    _require(time_limit_s >= 0, "time limit", f"is {time_limit_s}, but should be 0 or more.")


class _Output:
    """Where a result goes. Make it before the work, so that a bad folder is refused at once."""

    def __init__(self, out: File | None, report: str, inputs: Sequence[Path]) -> None:
        self.out, self.inputs, self.command = out, inputs, report
        if out is not None:
            self.report = import_module(f"planner.report.{report}")
            refuse_overwriting(Path(out), self.report.FILES, inputs)

    def write(self, result: _Result) -> _Result:
        if self.out is not None:
            announce("Writing the results")
            with whole_output(Path(self.out), self.inputs, command=self.command) as folder:
                self.report.write(result, folder)
        return result
