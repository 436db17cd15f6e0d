"""What an import of a register wrote. The next import tells the user's edits from it."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic import BaseModel, ConfigDict, TypeAdapter

from planner.case.register_files import RECORD
from planner.importers.register.recognition import Guesses
from planner.tables.files import read_bytes, refusal

Columns = dict[str, list[Any]]

PIPE_COLUMNS = {
    "id": str,
    "length_km": float,
    "install_year": float,
    "group": str,
    "diameter_mm": float,
    "past_failures": float,
    "removed_year": float,
}


class ImportRecord(BaseModel):
    """`pipes` are those that the fit saw, with the ones that have been replaced.

    `from_year` and `new_material` are the options, and `log_years` the first and last year fitted.
    """

    model_config = ConfigDict(frozen=True, defer_build=True)

    start_year: int
    from_year: int | None
    new_material: str | None
    log_years: tuple[int, int] | None
    guesses: Guesses
    assumptions: list[str]
    carried_columns: list[str]
    types: dict[str, dict[str, float | str]]
    sections: Columns
    pipes: Columns

    @classmethod
    def read(cls, folder: Path) -> "ImportRecord":
        """Raises InputError if the case has no sound record."""
        advice = "Import with --out to start a new case."
        if not (folder / RECORD).is_file():
            cause = f"has no {RECORD}, which `import register` writes and --into needs. {advice}"
            raise refusal(str(folder), cause)
        try:
            record = cls.model_validate_json(read_bytes(folder / RECORD))
            TypeAdapter(list[str]).validate_python(record.sections["id"] + record.pipes["id"])
            if not pd.DataFrame(record.sections)["id"].is_unique or record.pipe_table().empty:
                raise ValueError
        except (ValueError, KeyError, TypeError):
            cause = f"is not as the import wrote it. Restore it from a copy. {advice}"
            raise refusal(str(folder / RECORD), cause) from None
        return record

    def pipe_table(self) -> pd.DataFrame:
        return pd.DataFrame(self.pipes)[list(PIPE_COLUMNS)].astype(PIPE_COLUMNS)

    def text(self) -> str:
        """JSON with a line for each key."""
        entries = (
            f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}"
            for key, value in self.model_dump(mode="json").items()
        )
        return "{\n" + ",\n".join(entries) + "\n}\n"


def pipe_columns(
    sections: pd.DataFrame, groups: pd.Series, old_pipes: pd.DataFrame | None
) -> Columns:
    """The `pipes` of a record."""
    listed = sections.reindex(columns=list(PIPE_COLUMNS)).assign(
        group=groups.to_numpy(), removed_year=np.nan
    )
    parts = [part for part in (listed, old_pipes) if part is not None and len(part)]
    return columns_of(pd.concat(parts))


def columns_of(frame: pd.DataFrame) -> Columns:
    """A table as JSON can hold it."""
    cells = frame.astype(object).where(frame.notna(), None)
    return {str(name): cells[name].tolist() for name in cells}
