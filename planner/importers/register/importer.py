"""A case from a register: a section for each pipe, with rates fitted to a log of breaks."""

import datetime
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from planner.case.defaults import defaults
from planner.case.table_specs import SECTIONS
from planner.errors import Findings, InputError, Problem, agreeing, some_of
from planner.fitting import history, log_years
from planner.fitting.break_tables import PASSED_ON, REGISTER, read_log, read_register
from planner.fitting.records import File, Records
from planner.importers import writing
from planner.importers.imported import Imported, RowCount
from planner.importers.register import case_settings, materials, rates, recognition
from planner.importers.us_options import units_option
from planner.progress import announce
from planner.tables.columns import Table
from planner.tables.units import key_of
from planner.units import System

SAVED_MAPPING = "register-mapping.toml"

_BREAKS, _BREAK_YEARS = "Failures on record", "Years of failures"
_PRODUCTS = next(column.choices for column in SECTIONS.columns if column.name == "product")
_EARLIEST_YEAR = 1850
_DIAMETERS_MM = (10.0, 5000.0)
_FORECAST_YEARS = 10
_STALE_YEARS = 3
_OTHER_UNITS = {"length_km": "m", "diameter_mm": "in", "pressure_mpa": "bar"}
# A register has no links to refer to, and a bad cell in these columns should cost no pipe.
_REGISTER = replace(
    REGISTER,
    columns=tuple(
        replace(column, descriptive=column.name in PASSED_ON)
        for column in REGISTER.columns
        if column.name != "link"
    ),
)


def import_register(
    register: File,
    out: File,
    *,
    log: File | None = None,
    from_year: int | None = None,
    to_year: int | None = None,
    start_year: int | None = None,
    budget: float | None = None,
    product: str | None = None,
    new_material: str | None = None,
    length_unit: str | None = None,
    diameter_unit: str | None = None,
    mapping: File | None = None,
    overwrite: bool = False,
    units: System = "metric",
) -> Imported:
    """Write a case to `out`, with rates fitted to the breaks in `log` if that is given.

    The years of the log are found from its dates unless they are given. `budget` is the money for
    each year, and `new_material` is the material that replaces old pipe. The two units hold where
    a header states none, and `units` are those in which the case shows its results.
    """
    folder, path = Path(out), Path(register)
    log_path, mapping_path = (Path(file) if file else None for file in (log, mapping))
    start_year = datetime.date.today().year + 1 if start_year is None else start_year
    writing.refuse_existing_case(folder, overwrite)
    _check_options(log_path, from_year, to_year, start_year, product, budget)
    shown = units_option(units)

    announce("Reading the register")
    found, stated_units = Findings(), {"length_km": length_unit, "diameter_mm": diameter_unit}
    mappings = recognition.recognise(path, log_path, mapping_path, stated_units, found)
    records = Records(mapping, mappings)
    warnings = records.findings.warnings
    warnings += found.warnings
    readers = [lambda: read_register(path, records, _REGISTER)]
    readers += [partial(read_log, log_path, records)] if log_path else []
    pipes, *logs = records.attempt(*readers)
    pipes = _in_service(pipes, start_year, records)
    diameter_mm = _diameters(pipes, records)

    guess = ""
    if product is None:
        product = "water" if materials.look_like_water_mains(pipes.frame) else "gas"
        basis = "from their materials" if product == "water" else "as nothing says otherwise"
        warnings.append(guess := f"The pipes are taken to carry {product}, {basis}. See --product.")
    fit = None
    if logs:
        announce("Fitting the breaks")
        years = _log_years(logs[0], from_year, to_year, start_year, records)
        fit = history.fit_tables(pipes, logs[0], years, _FORECAST_YEARS, records)
        chosen = rates.fitted_rates(fit, product, new_material, warnings)
    else:
        chosen = rates.assumed_rates(pipes.frame, product, new_material, warnings)

    passed_on = [name for name in PASSED_ON if name in pipes.headers]
    sections = pipes.frame[["id", "length_km", *passed_on]].reset_index(drop=True)
    sections.insert(2, "diameter_mm", diameter_mm.to_numpy())
    sections.insert(3, "install_year", np.floor(pipes.frame["install_year"].to_numpy()).astype(int))
    prices = case_settings.replacement_prices(product)
    assumed_budget = case_settings.assumed_budget(sections, prices) if budget is None else None
    of_money = case_settings.money_assumptions(prices, assumed_budget, shown)
    assumptions, assumed = [*chosen.assumptions, *of_money], chosen.assumed | of_money
    if guess:
        assumed[guess] = {f"types.{chosen.base}.product": product}
    carried, set_aside = _carried(pipes, fit), records.rows_set_aside()
    warnings[:] = [warning for warning in warnings if warning not in records.row_warnings]
    for file, reasons in set_aside.groupby("file")["reason"]:
        counts = (f"{why}: {count:,}" for why, count in reasons.value_counts().items())
        warnings.append(
            f"{file}: {agreeing(len(reasons), 'row is', 'rows are')} set aside "
            f"({'; '.join(counts)}). See set_aside.csv in the case."
        )
    noted = list(dict.fromkeys(warnings))
    settings = case_settings.settings_text(
        path.stem,
        start_year=start_year,
        # Warnings are saved with the assumptions, so that every result repeats them.
        assumptions=[text for text in (*assumptions, *noted) if text not in assumed],
        assumed=assumed,
        carried=list(carried.columns),
        product=product,
        rates=chosen,
        budget=assumed_budget or budget or 0.0,
        units=shown,
    )
    texts, saved = {"case.toml": settings}, folder / SAVED_MAPPING
    if not (mapping_path and saved.exists() and saved.samefile(mapping_path)):
        texts[SAVED_MAPPING] = recognition.mapping_text(mappings)
    tables = {
        "sections": pd.concat([sections, chosen.columns, carried], axis=1),
        "set_aside": set_aside,
    }
    inputs = [file for file in (path, log_path, mapping_path) if file]
    files, of_case = writing.write_case(folder, tables, texts, inputs, partial(_to_source, pipes))
    read = dict(zip(("", "log."), (pipes, *logs), strict=False))
    return Imported(
        case=folder,
        source=" and ".join(table.source for table in read.values()),
        rows=tuple(_row_counts(records)),
        mapping={
            prefix + name: mappings[table.spec.name].columns.get(name, header)
            for prefix, table in read.items()
            for name, header in table.headers.items()
        },
        written={"sections": len(sections)},
        files=files,
        assumptions=tuple(assumptions),
        warnings=(*noted, *of_case),
    )


def _check_options(
    log: Path | None,
    from_year: int | None,
    to_year: int | None,
    start_year: int,
    product: str | None,
    budget: float | None,
) -> None:
    problems = []
    for key, year in {"from_year": from_year, "to_year": to_year}.items():
        if year is not None and log is None:
            problems.append(writing.option_problem(key, "is a year of the log, so it needs --log."))
    if not 1900 <= start_year <= 2300:
        cause = f"is {start_year}, but should be from 1900 to 2300."
        problems.append(Problem("--start-year", cause))
    if product not in (None, *_PRODUCTS):
        problems.append(Problem("--product", f"must be one of {', '.join(_PRODUCTS)}."))
    if budget is not None and not 0 <= budget <= 1e15:
        problems.append(Problem("--budget", f"is {budget:g}, but should be from 0 to 1e15."))
    if problems:
        raise InputError(*problems)


def _in_service(pipes: Table, start_year: int, records: Records) -> Table:
    """Without the pipes whose year a case would refuse."""
    source, header = pipes.source, pipes.headers["install_year"]
    early = pipes.frame["install_year"] < _EARLIEST_YEAR
    pipes = records.set_aside(pipes, early, f"laid before {_EARLIEST_YEAR}", named_by="id")
    late = pipes.frame["install_year"] >= start_year + 1
    pipes = records.set_aside(pipes, late, f"laid after the plan starts in {start_year}", "id")
    if pipes.frame.empty:
        cause = (
            f"has no year from {_EARLIEST_YEAR} to {start_year}. "
            f"{'Check --start-year. ' if late.any() else ''}To read another column, write "
            '[register.columns] install_year = "ITS HEADER" in a mapping file.'
        )
        raise InputError(Problem(source, cause, column=header))
    # The fit must not see a diameter that cannot be one.
    diameter = pipes.frame["diameter_mm"]
    frame = pipes.frame.assign(diameter_mm=diameter.where(diameter.between(*_DIAMETERS_MM)))
    return replace(pipes, frame=frame)


def _diameters(pipes: Table, records: Records) -> "pd.Series[float]":
    """A pipe with no usable diameter takes the median of its material."""
    diameter = pipes.frame["diameter_mm"]
    if not (blank := diameter.isna()).any():
        return diameter
    advice = "write, say, [register.fill] diameter_mm = 150 in a mapping file"
    if (header := pipes.headers.get("diameter_mm")) is None:
        value = defaults("register")["diameter_mm"].value
        records.warn(
            f"{pipes.source} has no column that is known as the diameter, so every pipe is priced "
            f"as {value:g} mm, a placeholder. Name the column under [register.columns], or "
            f"{advice}."
        )
        return diameter.fillna(value)
    lacking = f"no diameter from {_DIAMETERS_MM[0]:g} to {_DIAMETERS_MM[1]:,g} mm"
    if 2 * blank.sum() >= len(blank):
        cause = (
            f"{blank.sum():,} of {len(blank):,} pipes have {lacking}. To state another unit or "
            f'column, write, say, [register.columns] diameter_mm = "{header} [in]". For blank '
            f"cells, {advice}."
        )
        faults = [fault for fault in records.faults(pipes) if fault.column == header][:3]
        raise InputError(*faults, Problem(pipes.source, cause, column=header))
    rows = (f"{row} ({name})" for row, name in pipes.frame["id"][blank].items())
    records.warn(
        f"{pipes.source}, {header}: pipes with {lacking} take the median of their material "
        f"({blank.sum():,} in all): row {some_of(rows, 3)}."
    )
    usual = diameter.groupby(pipes.frame["group"]).transform("quantile", 0.5, "lower")
    return diameter.fillna(usual).fillna(diameter.quantile(interpolation="lower"))


def _log_years(
    log: Table, from_year: int | None, to_year: int | None, start_year: int, records: Records
) -> range:
    first, last = log_years.covered_years(log.frame["date"].to_numpy())
    first = first if from_year is None else from_year
    last = max(last, first) if to_year is None else to_year
    history.check_years(first, last, records)
    records.findings.raise_problems()
    if from_year is None or to_year is None:
        records.warn(
            f"From its dates, {log.source} is taken to hold every break from {first} to {last}. "
            "See --from-year and --to-year."
        )
    if start_year - last > _STALE_YEARS:
        records.warn(
            f"The breaks end in {last}, and the plan starts in {start_year}. It knows nothing of "
            "the breaks in between."
        )
    return range(first, last + 1)


def _carried(pipes: Table, fit: history.HistoryFit | None) -> pd.DataFrame:
    """The material, the breaks and the unused columns, under headers that no case column has."""
    columns = pipes.unused.loc[pipes.frame.index]
    if "group" in pipes.headers and pipes.headers["group"] not in columns:
        columns.insert(0, pipes.headers["group"], pipes.frame["group"])
    taken = {key_of(column.name) for column in SECTIONS.columns}
    taken |= {key_of(_BREAKS), key_of(_BREAK_YEARS)}
    columns = columns.loc[:, (columns != "").any()].reset_index(drop=True)
    columns = columns.rename(columns=lambda h: f"register {h}" if key_of(h) in taken else h)
    if fit is not None:
        counts = fit.breaks.value_counts().sort_index().reset_index()
        times = (" (" + counts["count"].astype(str) + ")").where(counts["count"] > 1, "")
        years = (counts["year"].astype(str) + times).groupby(counts["pipe"]).agg(", ".join)
        # A short work list shows only the first columns.
        columns.insert(min(1, columns.shape[1]), _BREAKS, fit.forecast["past_failures"])
        columns[_BREAK_YEARS] = years.reindex(columns.index, fill_value="")
    return columns


def _row_counts(records: Records) -> Iterator[RowCount]:
    for name, rows in records.result({}, {}).summary["rows"].items():
        yield RowCount(rows["file"], "section" if name == "register" else "break", rows["used"])
        for reason, count in rows["set_aside"].items():
            yield RowCount(reason, f"set aside from the {name}", count)


def _to_source(pipes: Table, problem: Problem) -> Problem:
    if problem.file != "sections.csv" or not problem.row:
        return problem
    row = pipes.frame.index[problem.row - writing.FIRST_ROW]
    name = problem.column or ""
    return pipes.problem(row, name, problem.cause + _remedy(pipes, name))


def _remedy(pipes: Table, name: str) -> str:
    """The lines of mapping that mend a column whose values a case refuses."""
    if name not in pipes.headers:
        return ""
    lines = []
    if unit := _OTHER_UNITS.get(name):
        lines.append(f'{name} = "{pipes.headers[name]} [{unit}]" to state the unit')
    if name in PASSED_ON:
        lines.append(f'{name} = "" to leave the column out')
    lines = lines or [f'{name} = "ITS HEADER" to read another column']
    return f" In a mapping file, write, say, [register.columns] {', or '.join(lines)}."
