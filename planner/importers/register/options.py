"""The options of `import register`, checked, with those that an existing case settles."""

from dataclasses import dataclass, replace
from pathlib import Path

from planner.case.case import Case
from planner.case.load import load_case
from planner.case.register_files import SAVED_MAPPING
from planner.case.table_specs import SECTIONS
from planner.errors import InputError, Problem
from planner.fitting.records import File
from planner.importers import writing
from planner.importers.register.record import ImportRecord
from planner.tables.files import refusal

_PRODUCTS = next(column.choices for column in SECTIONS.columns if column.name == "product")


@dataclass(frozen=True)
class Options:
    """`case` is the one in `folder` that is to be updated, and `last` its last import."""

    folder: Path
    log: Path | None
    mapping: Path | None
    from_year: int | None
    to_year: int | None
    start_year: int
    budget: float | None
    product: str | None
    new_material: str | None
    case: Case | None = None
    last: ImportRecord | None = None

    def check(self) -> None:
        problems = []
        for key, year in {"from_year": self.from_year, "to_year": self.to_year}.items():
            if year is not None and self.log is None:
                cause = "is a year of the log, so it needs --log."
                problems.append(writing.option_problem(key, cause))
        if not 1900 <= self.start_year <= 2300:
            cause = f"is {self.start_year}, but should be from 1900 to 2300."
            problems.append(Problem("--start-year", cause))
        if self.product not in (None, *_PRODUCTS):
            problems.append(Problem("--product", f"must be one of {', '.join(_PRODUCTS)}."))
        if self.budget is not None and not 0 <= self.budget <= 1e15:
            cause = f"is {self.budget:g}, but should be from 0 to 1e15."
            problems.append(Problem("--budget", cause))
        if problems:
            raise InputError(*problems)

    def continuing(self) -> "Options":
        """With what the case in `folder` and its last import say, where no option does."""
        if not (self.folder / "case.toml").is_file():
            raise refusal(str(self.folder), "is not a folder with a case.toml, which --into needs.")
        last, case = ImportRecord.read(self.folder), load_case(self.folder)
        if last.log_years and self.log is None:
            raise InputError(Problem("--log", "is needed, as the case's rates are fitted to one."))
        saved = self.folder / SAVED_MAPPING
        return replace(
            self,
            mapping=self.mapping or (saved if saved.is_file() else None),
            from_year=last.from_year if self.from_year is None else self.from_year,
            start_year=case.settings.plan.start_year,
            product=str(case.sections["product"].mode()[0]),
            new_material=self.new_material or last.new_material,
            case=case,
            last=last,
        )

    @property
    def reads_saved_mapping(self) -> bool:
        saved = self.folder / SAVED_MAPPING
        return self.mapping is not None and self.mapping.resolve() == saved.resolve()


def destination(out: File | None, into: File | None, **of_a_new_case: object) -> Path:
    """The folder to write to."""
    folder = out if into is None else into
    if folder is None or (out is not None and into is not None):
        cause = "makes a new case, and --into updates one. Give one of the two."
        raise InputError(Problem("--out", cause))
    given = [
        key for key, value in of_a_new_case.items() if value is not None and value is not False
    ]
    if into is not None and given:
        advice = {"start_year": "`planner advance` moves a case on.", "overwrite": "Leave it out."}
        causes = (
            f"is for a new case. {advice.get(key, 'Change it in case.toml.')}" for key in given
        )
        raise InputError(*map(writing.option_problem, given, causes))
    return Path(folder)
