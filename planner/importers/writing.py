"""Writing a new case: whole and checked. It replaces another only if the user asks."""

import datetime
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from planner.case.load import load_case
from planner.case.settings import FORMAT, Assumed
from planner.case.table_specs import CASE_TABLES
from planner.case.toml_writing import toml_value
from planner.errors import InputError, Problem, some_of
from planner.output import refuse_overwriting, whole_output, write_csv
from planner.progress import announce
from planner.tables import TABLE_SUFFIXES
from planner.tables.files import refusal
from planner.units import METRIC, Units

ToSource = Callable[[Problem], Problem]
"""Turns a fault in a written table into the fault in the source or option that caused it."""

AssumedValues = dict[str, dict[str, float | str]]
"""Sentences, each with the dotted metric keys and values for which it holds."""

FIRST_ROW = 2
"""The row, as a spreadsheet counts, of the first entry in a written table."""

_CASE_FILES = {"case.toml", "mapping.toml"} | {
    spec.name + suffix for spec in CASE_TABLES for suffix in TABLE_SUFFIXES
}


def refuse_existing_case(out: Path, overwrite: bool) -> None:
    """Raise, before any long work, if `out` holds a case that is to be kept."""
    refuse_overwriting(out, (), ())
    if not overwrite and (held := _case_files(out)):
        cause = (
            f"already holds a case ({some_of(held)}). Choose another --out folder, or add "
            "--overwrite to replace it."
        )
        raise refusal(str(out), cause)


def refuse_stale_files(out: Path, names: Collection[str]) -> None:
    """Raise if `out` holds a file of a case that writing `names` would not replace."""
    if stale := [name for name in _case_files(out) if name not in names]:
        cause = f"also holds {some_of(stale)}, which would mix with the new case. Move that away."
        raise refusal(str(out), cause)


def write_case(
    out: Path,
    tables: Mapping[str, pd.DataFrame],
    texts: Mapping[str, str],
    inputs: Iterable[Path],
    to_source: ToSource,
) -> tuple[tuple[str, ...], tuple[str, ...]]:
    """Write the case only if it loads. Return the names of its files, and its warnings."""
    names = (*texts, *(f"{name}.csv" for name in tables))
    refuse_stale_files(out, names)
    copies: list[str] = []
    with whole_output(out, inputs, copies=copies) as folder:
        write_files(folder, tables, texts)
        warnings = check_case(folder, to_source)
    return (*names, *copies), warnings


def write_files(folder: Path, tables: Mapping[str, pd.DataFrame], texts: Mapping[str, str]) -> None:
    """Write each table as NAME.csv, without the columns that are blank throughout."""
    announce("Writing the case")
    for name, frame in tables.items():
        write_csv(stated_columns(name, frame), folder / f"{name}.csv")
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")


def stated_columns(name: str, frame: pd.DataFrame) -> pd.DataFrame:
    """A table of a case without the optional columns that are blank throughout."""
    spec = next((spec for spec in CASE_TABLES if spec.name == name), None)
    if spec is None:
        return frame
    required = {column.name for column in spec.columns if column.required}
    is_stated = (frame.notna() & (frame != "")).any()
    return frame[[key for key in frame.columns if key in required or is_stated[key]]]


def check_case(folder: Path, to_source: ToSource) -> tuple[str, ...]:
    """The warnings of the case in `folder`. Its faults are raised as faults of the source."""
    try:
        return load_case(folder).warnings
    except InputError as error:
        raise InputError(*dict.fromkeys(map(to_source, error.problems))) from None


def settings_text(
    name: str,
    start_year: int | None,
    assumptions: Iterable[str],
    rest: str,
    carried: Sequence[str] = (),
    units: Units = METRIC,
    assumed: AssumedValues | None = None,
) -> str:
    """A case.toml with comments. `rest` is further tables."""
    carried_line = f"carried_columns = {toml_value(list(carried))}\n" if carried else ""
    return (
        f"format = {FORMAT}\n"
        f"name = {toml_value(name)}\n{units_line(units)}{carried_line}\n"
        "# What the import had to assume. Every result repeats these; delete what you put right.\n"
        f"assumptions = [{assumption_lines(assumptions)}\n]\n\n"
        f"{assumed_lines(assumed)}[plan]\n"
        f"start_year = {datetime.date.today().year + 1 if start_year is None else start_year}\n"
        "# budget = 1000000  # money for work in each year; without it, unlimited\n"
        "carry_over = false  # true: money that a year leaves unspent may be spent later\n"
        'later_work = "all"  # any work may wait until after the plan years, if that costs less\n\n'
        f"{rest}"
    )


def units_line(units: Units) -> str:
    """The line of case.toml that asks for US units, if they are wanted."""
    return 'units = "us"  # or "metric"; CSV and JSON are metric either way\n' * (units != METRIC)


def assumption_lines(assumptions: Iterable[str]) -> str:
    """The entries of a TOML list, each on a new line."""
    return "".join(f"\n    {toml_value(sentence)}," for sentence in assumptions)


def assumed_entries(assumed: AssumedValues) -> list[dict[str, Any]]:
    """The entries of `assumed` in case.toml."""
    return [
        {"text": text, "checksums": {key: Assumed.checksum(v) for key, v in values.items()}}
        for text, values in assumed.items()
    ]


def assumed_lines(assumed: AssumedValues | None) -> str:
    """That key with its comment, if it has entries."""
    if not assumed:
        return ""
    entries = "".join(f"\n    {toml_value(entry)}," for entry in assumed_entries(assumed))
    return (
        "# Results repeat each of these until you replace its values below. Leave it as it is.\n"
        f"assumed = [{entries}\n]\n\n"
    )


def option_problem(key: str, cause: str) -> Problem:
    """A fault in the option that gives the column or setting `key`."""
    return Problem("--" + key.rpartition(".")[2].replace("_", "-"), cause)


def _case_files(folder: Path) -> list[str]:
    files = folder.iterdir() if folder.is_dir() else ()
    return sorted(file.name for file in files if file.name.lower() in _CASE_FILES)
