"""The commands that read a case and work something out from it."""

import sys
from collections.abc import Callable
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from typing import Any

import click

import planner
from pipeline_models.cores import usable_cores
from pipeline_models.forks import in_a_fork
from planner import options
from planner.cli.common import (
    PATH,
    example,
    json_option,
    mapping_option,
    optional_out_option,
    out_option,
    warn,
)
from planner.cli.status import working
from planner.progress import announce, listening

_HUGE_BYTES = 20_000_000


def _amounts(context: click.Context, option: click.Parameter, text: str | None) -> Any:
    """One figure, or several separated by commas."""
    if text is None:
        return None
    parts = [part.strip() for part in text.split(",")]
    if any(len(part) == 3 and part.isdigit() for part in parts[1:]) and len(parts[0]) <= 3:
        raise click.BadParameter("Commas separate figures. Write 1000000 or 1e6, not 1,000,000.")
    try:
        amounts = [float("inf" if part.lower() == "none" else part) for part in parts]
    except ValueError:
        raise click.BadParameter(
            f"{text} is not a figure such as 1400000 or 1.4e6, or a list with commas."
        ) from None
    return amounts if len(amounts) > 1 or option.name == "budgets" else amounts[0]


def _ranges(context: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> Any:
    try:
        ends = {name: span.split(":") for name, span in (text.split("=") for text in texts)}
        return {name: (float(low), float(high)) for name, (low, high) in ends.items()}
    except ValueError:
        raise click.BadParameter("Write NAME=LOW:HIGH, such as rates=0.5:2.") from None


budget_option = click.option(
    "--budget",
    callback=_amounts,
    metavar="X",
    help="Yearly budget in place of the case's: one figure, one a year with commas, or none.",
)
objective_option = click.option(
    "--objective",
    type=click.Choice(["npv", "m", "failures"]),
    help="What to minimise, in place of the case's: total cost, the same with frozen capital, or "
    "the failures that the budget leaves.",
)


def search_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options that say how long the optimiser searches."""
    gap = "Stop once no plan can be better by more than this share."
    limit = "Seconds for each search, after which the best plan so far is used."
    command = click.option(
        "--time-limit", "time_limit_s", default=options.TIME_LIMIT_S, metavar="S", help=limit
    )(command)
    return click.option("--gap", default=options.GAP, metavar="G", help=gap)(command)


def case_command(usage: str) -> Callable[[Callable[..., None]], click.Command]:
    """Make a command that takes CASE first, and --mapping and --json last."""

    def decorate(function: Callable[..., None]) -> click.Command:
        with_case = click.argument("case", type=PATH)(function)
        return json_option(mapping_option(click.command(epilog=example(usage))(with_case)))

    return decorate


def _read_while_importing(case: Path, mapping: Path | None, modules: list[str]) -> Any:
    """The case. A fork reads it while this process imports the modules, which takes as long."""
    from planner.case.load import load_case

    if all(name in sys.modules for name in modules) or _is_huge(case):
        return load_case(case, mapping)

    def read() -> Any:
        with listening(lambda _: None):  # the spinner belongs to this process
            return load_case(case, mapping)

    announce("Reading the case")
    with in_a_fork(read) as loaded:
        for name in modules:
            import_module(name)
        return loaded()


def _is_huge(case: Path) -> bool:
    """Handing such a case over from a fork would take longer than the imports."""
    with suppress(OSError):  # the reader says what is wrong
        return sum(file.stat().st_size for file in case.glob("*.csv")) > _HUGE_BYTES
    return False


def _run(
    function: str, *, report: str, case: Path, mapping: Path | None, as_json: bool, **arguments: Any
) -> Any:
    """Call the Python API, and show what it returns."""
    with working():
        loaded = _read_while_importing(case, mapping, ["planner.api", f"planner.report.{report}"])
        result = getattr(planner, function)(loaded, **arguments)
    summary = result if isinstance(result, dict) else result.summary
    warn(summary["warnings"])
    if as_json:
        click.echo(import_module("planner.output").json_text(summary))
    else:
        import_module(f"planner.report.{report}").show(result)
        if out := arguments.get("out"):
            page = "" if function == "explain" else f" Open {out / 'report.html'}."
            click.echo(f"The results are in {out}.{page}")
    return summary


@click.command(epilog=example("planner init my-case", "planner init demo --example network"))
@click.argument("folder", metavar="DIR", type=PATH)
@click.option(
    "--example",
    default=options.EXAMPLE,
    metavar="NAME",
    help="starter, network, gas-ring, heat-network, inspection-cycle, water-register, or a "
    "paper's: paper-protection, paper-spans, paper-settlement, paper-cracks, paper-redundancy, "
    "paper-indicators.",
)
@click.option("--workbook", is_flag=True, help="Write one workbook, with units and allowed values.")
def init(folder: Path, example: str, workbook: bool) -> None:
    """Start a case from an example."""
    path = planner.init(folder, example=example, workbook=workbook)
    click.echo(f"Wrote {path}. Its data is an example: replace it with your own.")
    if (path / "mains.csv").exists() and not (path / "case.toml").exists():
        files = f"{path / 'mains.csv'} --log {path / 'breaks.csv'}"
        click.echo(f"Next: planner import register {files} --out my-mains")
    else:
        click.echo(f"Next: planner plan {path} --out results")


@case_command("planner check my-case")
def check(**arguments: Any) -> None:
    """Validate a case, and list the defaults that it uses."""
    _run("check", report="case", **arguments)


@case_command("planner plan my-case --out results --budget 1000000")
@out_option
@budget_option
@objective_option
@click.option(
    "--commit",
    multiple=True,
    metavar="TARGET:ACTION:YEAR",
    help="What if this is done in this year? A job of the plan moves there. Repeatable.",
)
@click.option(
    "--forbid",
    multiple=True,
    metavar="TARGET",
    help="What if no work is done here? Add :ACTION or :ACTION:YEAR to narrow it. Repeatable.",
)
@click.option(
    "--against",
    type=PATH,
    metavar="RESULTS",
    help="Earlier results: keep their jobs as far as the gap allows, and say what changed.",
)
@search_options
def plan(**arguments: Any) -> None:
    """Choose the work of least total cost within the limits.

    CASE is a folder, a workbook or a sections table. Writes report.html, plan.xlsx, plan.csv,
    risk.csv, sites.csv and summary.json; also dig_sheets.html if there are digs, and plan.geojson
    if there are coordinates.
    """
    _run("plan", report="plan", **arguments)


@case_command("planner evaluate my-case results/plan.xlsx --out edited")
@click.argument("plan_file", metavar="PLAN", type=PATH)
@out_option
@budget_option
@objective_option
def evaluate(**arguments: Any) -> None:
    """Price a plan of your own, and list the limits that it breaks.

    PLAN is a CSV file or workbook with the columns year, target and action.
    """
    _run("evaluate", report="plan", **arguments)


@case_command("planner assess my-case --out reliability --limit 0.01")
@out_option
@click.option(
    "--limit",
    default=options.PROBABILITY_LIMIT,
    help="Report the year in which the yearly failure probability passes this.",
)
@click.option(
    "--sag-probability",
    default=options.SAG_PROBABILITY,
    help="In weak soil, report the sag at which one settlement is this likely to break the pipe.",
)
@click.option(
    "--depths-in",
    type=int,
    metavar="YEAR",
    help="Write depths.csv: what a tool will read of each defect in this year.",
)
def assess(**arguments: Any) -> None:
    """Calculate each section's and site's reliability with no work."""
    _run("assess", report="assessment", **arguments)


@case_command("planner compare my-case --out comparison --plan ours.csv")
@out_option
@click.option("--plan", "plan_files", type=PATH, multiple=True, help="A plan of yours; repeatable.")
@budget_option
@objective_option
@search_options
def compare(**arguments: Any) -> None:
    """Compare the best plan with the usual rules and your own plans."""
    _run("compare", report="comparison", **arguments)


@case_command("planner frontier my-case --out budgets --budgets 700000,1000000")
@optional_out_option
@click.option("--budgets", callback=_amounts, metavar="X,Y", help="The yearly budgets to try.")
@click.option(
    "--points",
    default=options.FRONTIER_POINTS,
    help="About how many budgets to try, if none are given.",
)
@objective_option
@search_options
def frontier(budgets: list[float] | None, **arguments: Any) -> None:
    """Show remaining risk and total cost against the yearly budget."""
    _run("frontier", report="frontier", budgets=budgets or (), **arguments)


@case_command("planner explain my-case 11590")
@click.argument("target", metavar="ID")
@optional_out_option
@click.option(
    "--kind",
    type=click.Choice(["section", "site", "link", "line"]),
    help="Which is meant, if several share the id.",
)
@click.option("--plan", "plan_file", type=PATH, help="Explain this plan instead of the best one.")
@budget_option
@objective_option
@search_options
def explain(**arguments: Any) -> None:
    """Say why a section, site, link or line gets its work, or none."""
    _run("explain", report="explanation", **arguments)


@case_command(
    "planner sweep my-case --out what-if --range rates=0.5:2 --range growth=0.5:2 --draws 50"
)
@optional_out_option
@click.option("--scenarios", type=PATH, help="A TOML file of [scenarios.NAME] and [ranges].")
@click.option(
    "--range",
    "ranges",
    multiple=True,
    callback=_ranges,
    metavar="NAME=LOW:HIGH",
    help="A factor on rates, growth, work_costs, failure_costs, supply_value or budget; or values "
    "of discount_rate or of a key such as network.common_cause_share. Repeatable.",
)
@click.option(
    "--draws", type=int, help=f"Random draws within the ranges.  [default: {options.DRAWS}]"
)
@click.option("--seed", default=0, help="Seed of the draws.")
@click.option(
    "--workers", type=click.IntRange(1, 60), help="Local processes.  [default: one a core]"
)
@click.option("--scheduler", metavar="ADDRESS", help="Use this Dask cluster instead.")
@budget_option
@objective_option
@search_options
def sweep(workers: int | None, **arguments: Any) -> None:
    """Re-plan under other values of uncertain inputs.

    With --out, an interrupted sweep resumes when it is run again.
    """
    summary = _run("sweep", report="sweep", workers=workers or usable_cores(), **arguments)
    if failed := summary["by_status"].get("failed"):
        raise click.ClickException(
            f"{failed:,} scenarios failed. Run it again to retry just those."
        )
