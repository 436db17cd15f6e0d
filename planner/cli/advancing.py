"""The `advance` command."""

from pathlib import Path

import click

import planner
from planner.cli.common import PATH, example, json_option, mapping_option, warn
from planner.cli.status import working


@click.command(epilog=example("planner advance my-case results/plan.xlsx --out my-case-2028"))
@click.argument("case", type=PATH)
@click.argument("done", type=PATH)
@click.option("--out", type=PATH, required=True, help="Folder for the new case.")
@click.option(
    "--overwrite", is_flag=True, help="Replace a case in the --out folder, keeping .bak copies."
)
@mapping_option
@json_option
def advance(
    case: Path, done: Path, out: Path, overwrite: bool, mapping: Path | None, as_json: bool
) -> None:
    """Record a year's work, and move the case on by a year.

    DONE lists the jobs by year, target and action. It may be plan.csv, or plan.xlsx with its
    findings filled in: their rows up to the first plan year count as done. CASE is not changed.
    """
    from planner.case.register_files import RECORD
    from planner.output import json_text
    from planner.report.advancing import show

    with working():
        result = planner.advance(planner.load_case(case, mapping), done, out, overwrite=overwrite)
    warn(result.summary["warnings"])
    if as_json:
        click.echo(json_text(result.summary))
    else:
        show(result)
        earlier = done.parent if (done.parent / "summary.json").is_file() else "LAST_RESULTS"
        results = f"plan-{result.summary['start_year']}"
        steps = [f"planner plan {out} --against {earlier} --out {results}"]
        if (out / RECORD).is_file():
            click.echo("The rates of breaks are last year's until you import the year's records.")
            steps.insert(0, f"planner import register REGISTER --log LOG --into {out}")
        click.echo("Next: " + "\nThen: ".join(steps))
