"""A plan that was made before, as read back from its results."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import pandas as pd
from pydantic import BaseModel, ConfigDict, Field

from planner.case.table_specs import PLAN
from planner.errors import Findings
from planner.studies.planning import Plan
from planner.tables import read_table
from planner.tables.columns import Column, TableSpec
from planner.tables.files import read_bytes, refusal

JOB_COLUMNS = ["year", "target", "action", "cost"]
_PRICED_JOBS = TableSpec(
    "plan", PLAN.meaning, (*PLAN.columns, Column("cost", "number", "Price", "money")), PLAN.key
)


class EarlierSummary(BaseModel):
    """What a comparison needs of summary.json. Older results have no `costs_by_year`."""

    model_config = ConfigDict(frozen=True, allow_inf_nan=False, defer_build=True)

    case: str
    currency: str
    start_year: int
    plan_years: int
    life_years: int
    discount_rate: Annotated[float, Field(ge=0)]
    total_cost: float
    jobs: int
    budget: float | list[float] | None
    costs_by_year: dict[str, list[float]] | None = None
    input_hash: str = ""


@dataclass(frozen=True, eq=False)
class EarlierPlan:
    """`jobs` is its work list, with calendar years."""

    summary: EarlierSummary
    jobs: pd.DataFrame
    source: str = "the earlier plan"
    warnings: tuple[str, ...] = ()

    @classmethod
    def of(cls, plan: Plan) -> "EarlierPlan":
        """From a plan that is still in memory."""
        return cls(EarlierSummary.model_validate(plan.summary), plan.work[JOB_COLUMNS])

    @classmethod
    def read(cls, folder: Path) -> "EarlierPlan":
        """From the folder that `plan` or `evaluate` wrote."""
        advice = "--against needs the folder that `plan` or `evaluate` wrote with --out."
        if not folder.is_dir():
            raise refusal(str(folder), f"is not a folder. {advice}")
        for name in ("summary.json", "plan.csv"):
            if not (folder / name).is_file():
                raise refusal(str(folder), f"has no {name}. {advice}")
        try:
            document = json.loads(read_bytes(folder / "summary.json"))
            summary = EarlierSummary.model_validate(document)
            if any(len(costs) != summary.life_years for costs in _yearly(summary)):
                raise ValueError
        except (ValueError, RecursionError):
            cause = f"is not the summary of a plan. {advice}"
            raise refusal(str(folder / "summary.json"), cause) from None
        findings = Findings()
        jobs = read_table(folder / "plan.csv", _PRICED_JOBS, findings, warn_unknown=False).frame
        findings.raise_problems()
        if len(jobs) != summary.jobs:
            cause = (
                f"has {len(jobs):,} jobs, but summary.json beside it is of a plan with "
                f"{summary.jobs:,}. Price the edited plan with `evaluate`, and give those results."
            )
            raise refusal(str(folder / "plan.csv"), cause)
        jobs = jobs[JOB_COLUMNS].astype({"year": int}).reset_index(drop=True)
        return cls(summary, jobs, str(folder), tuple(findings.warnings))

    @property
    def end_year(self) -> int:
        """The first year after its plan years."""
        return self.summary.start_year + self.summary.plan_years


def _yearly(summary: EarlierSummary) -> list[list[float]]:
    return list((summary.costs_by_year or {}).values())
