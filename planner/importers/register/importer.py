"""A case from a register: a section for each pipe, with rates fitted to a log of breaks."""

import datetime
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from planner.case.defaults import defaults
from planner.case.register_files import RECORD, SAVED_MAPPING
from planner.case.settings_checks import read_toml
from planner.case.table_specs import SECTIONS
from planner.errors import Findings, InputError, Problem, agreeing, some_of
from planner.fitting import history, log_years
from planner.fitting.break_tables import PASSED_ON, REGISTER, read_log, read_register
from planner.fitting.records import File, Records
from planner.importers import amending, writing
from planner.importers.imported import Imported, RowCount
from planner.importers.register import case_settings, materials, rates, recognition
from planner.importers.register.options import Options, destination
from planner.importers.register.record import ImportRecord, columns_of, pipe_columns
from planner.importers.register.replaced import Replacements, respelt
from planner.importers.register.updating import Update
from planner.importers.us_options import units_option
from planner.progress import announce
from planner.tables.columns import Table
from planner.tables.mapping import TableMapping
from planner.tables.units import key_of
from planner.units import System

_BREAKS, _BREAK_YEARS = "Failures on record", "Years of failures"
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
    out: File | None = None,
    *,
    into: File | None = None,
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
    units: System | None = None,
) -> Imported:
    """Write a case to `out`, with rates fitted to the breaks in `log` if that is given.

    The years of the log are found from its dates unless they are given. `budget` is the money for
    each year, and `new_material` is the material that replaces old pipe. The two units hold where
    a header states none, and `units` are those in which the case shows its results.

    In place of `out`, `into` is a case that this function made, or that `advance` made from one.
    It takes the newer register and the rates of the longer log, and keeps its user's edits.
    """
    of_a_new_case = {"start_year": start_year, "budget": budget, "product": product, "units": units}
    options = Options(
        folder=destination(out, into, **of_a_new_case, overwrite=overwrite),
        log=Path(log) if log else None,
        mapping=Path(mapping) if mapping else None,
        from_year=from_year,
        to_year=to_year,
        start_year=datetime.date.today().year + 1 if start_year is None else start_year,
        budget=budget,
        product=product,
        new_material=new_material,
    )
    if into is None:
        writing.refuse_existing_case(options.folder, overwrite)
    else:
        options = options.continuing()
    options.check()
    shown = units_option(units or "metric")
    stated_units = {"length_km": length_unit, "diameter_mm": diameter_unit}
    made = _made(Path(register), options, stated_units)

    tables = {"sections": made.sections, "set_aside": made.set_aside}
    texts = {RECORD: made.record.text(), **_saved_mapping(made.mappings, options)}
    inputs = [Path(register), *filter(None, [options.log])]
    inputs += [options.mapping] if options.mapping and not options.reads_saved_mapping else []
    assumptions, changes = made.rates.assumptions, []
    if options.case and options.last and made.replacements:
        update = Update(options.case, options.last, made.record)
        tables |= update.tables(made.replacements, made.read[0].source)
        texts |= update.settings_texts(made.rates, tables["sections"], made.product)
        to_source = partial(_to_source, made.read[0], tables["sections"])
        files, of_case = amending.amend_case(
            options.case, options.folder, tables, texts, inputs, to_source
        )
        changes = update.notes
        assumptions = [text for text in assumptions if text not in update.outdated]
    else:
        settings, of_money = case_settings.new_settings(
            Path(register).stem, options, made.record, made.rates, made.product, made.guess, shown
        )
        to_source = partial(_to_source, made.read[0], made.sections)
        texts = {"case.toml": settings} | texts
        files, of_case = writing.write_case(options.folder, tables, texts, inputs, to_source)
        assumptions = [*assumptions, *of_money]
    return Imported(
        case=options.folder,
        source=" and ".join(table.source for table in made.read),
        rows=made.rows,
        mapping={
            prefix + name: made.mappings[table.spec.name].columns.get(name, header)
            for prefix, table in zip(("", "log."), made.read, strict=False)
            for name, header in table.headers.items()
        },
        written={"sections": len(tables["sections"])},
        files=files,
        assumptions=tuple(assumptions),
        warnings=(*made.warnings, *of_case),
        changes=tuple(changes),
    )


@dataclass(frozen=True)
class _Made:
    """What the files give. `read` are the register and any log, and `guess` is of the product."""

    read: list[Table]
    mappings: dict[str, TableMapping]
    rows: tuple[RowCount, ...]
    sections: pd.DataFrame
    set_aside: pd.DataFrame
    rates: rates.Rates
    product: str
    guess: str
    warnings: list[str]
    record: ImportRecord
    replacements: Replacements | None


def _made(path: Path, options: Options, stated_units: dict[str, str | None]) -> _Made:
    announce("Reading the register")
    found, last = Findings(), options.last
    saved = last.guesses if last and options.reads_saved_mapping else None
    mappings, guesses = recognition.recognise(
        path, options.log, options.mapping, stated_units, found, saved
    )
    records = Records(options.mapping, mappings)
    warnings = records.findings.warnings
    warnings += found.warnings
    readers = [lambda: read_register(path, records, _REGISTER)]
    readers += [partial(read_log, options.log, records)] if options.log else []
    pipes, *logs = records.attempt(*readers)
    pipes = _in_service(pipes, options.start_year, records)
    diameter_mm = _diameters(pipes, records)
    replacements = None
    if options.case and last:
        ids = respelt(pipes.frame["id"], options.case.sections["id"])
        pipes = replace(pipes, frame=pipes.frame.assign(id=ids))
        replacements = Replacements(options.case, last, pipes.frame)

    product, guess = options.product, ""
    if product is None:
        product = "water" if materials.look_like_water_mains(pipes.frame) else "gas"
        basis = "from their materials" if product == "water" else "as nothing says otherwise"
        warnings.append(guess := f"The pipes are taken to carry {product}, {basis}. See --product.")
    fit, years = None, None
    if logs:
        announce("Fitting the breaks")
        years, fitted = _log_years(logs[0], options, records), (pipes, logs[0])
        fitted = replacements.for_the_fit(*fitted, records) if replacements else fitted
        fit = history.fit_tables(*fitted, years, _FORECAST_YEARS, records)
        chosen = rates.fitted_rates(fit, product, options.new_material, warnings)
    else:
        chosen = rates.assumed_rates(pipes.frame, product, options.new_material, warnings)

    passed_on = [name for name in PASSED_ON if name in pipes.headers]
    sections = pipes.frame[["id", "length_km", *passed_on]].reset_index(drop=True)
    sections.insert(2, "diameter_mm", diameter_mm.to_numpy())
    sections.insert(3, "install_year", np.floor(pipes.frame["install_year"].to_numpy()).astype(int))
    carried, set_aside = _carried(pipes, fit), records.rows_set_aside()
    # The fit lists the pipes that were replaced after those of the register.
    sections = pd.concat([sections, chosen.columns[: len(sections)], carried], axis=1)
    noted = _with_rows_counted(records, set_aside)
    record = ImportRecord(
        start_year=options.start_year,
        from_year=options.from_year,
        new_material=options.new_material,
        log_years=(years[0], years[-1]) if years else None,
        guesses=guesses,
        # Warnings are saved with the assumptions, so that every result repeats them.
        assumptions=[t for t in (*chosen.assumptions, *noted) if t not in (*chosen.assumed, guess)],
        carried_columns=list(carried.columns),
        types=chosen.types,
        sections=columns_of(sections),
        pipes=pipe_columns(
            sections, pipes.frame["group"], replacements.old_pipes if replacements else None
        ),
    )
    return _Made(
        read=[pipes, *logs],
        mappings=mappings,
        rows=tuple(_row_counts(records)),
        sections=sections,
        set_aside=set_aside,
        rates=chosen,
        product=product,
        guess=guess,
        warnings=noted,
        record=record,
        replacements=replacements,
    )


def _with_rows_counted(records: Records, set_aside: pd.DataFrame) -> list[str]:
    """The warnings, with one for all the rows of a file that are set aside."""
    warnings = [text for text in records.findings.warnings if text not in records.row_warnings]
    for file, reasons in set_aside.groupby("file")["reason"]:
        counts = (f"{why}: {count:,}" for why, count in reasons.value_counts().items())
        warnings.append(
            f"{file}: {agreeing(len(reasons), 'row is', 'rows are')} set aside "
            f"({'; '.join(counts)}). See set_aside.csv in the case."
        )
    return list(dict.fromkeys(warnings))


def _saved_mapping(mappings: dict[str, TableMapping], options: Options) -> dict[str, str]:
    """The file to save. One that the user has corrected is replaced only to add to it."""
    text = recognition.mapping_text(mappings)
    if options.reads_saved_mapping and (
        not options.last or read_toml(options.folder / SAVED_MAPPING) == tomllib.loads(text)
    ):
        return {}
    return {SAVED_MAPPING: text}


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


def _log_years(log: Table, options: Options, records: Records) -> range:
    from_year, to_year, start_year = options.from_year, options.to_year, options.start_year
    first, last = log_years.covered_years(log.frame["date"].to_numpy())
    if options.last and options.last.log_years:
        _check_whole_log(log, first, last, options, options.last.log_years)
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
    fitted_to = options.last.log_years[1] if options.last and options.last.log_years else 0
    if options.case and last >= start_year > fitted_to:
        # The year's jobs can no longer be recorded once their pipes have left the case.
        cause = (
            f"covers {last}, but the case still plans from {start_year}. Close that year with "
            f"`planner advance` first, or give --to-year {start_year - 1}."
        )
        raise InputError(Problem(log.source, cause))
    return range(first, last + 1)


def _check_whole_log(
    log: Table, first: int, last: int, options: Options, fitted: tuple[int, int]
) -> None:
    """Only the new year's breaks, or an old copy of the log, would undo the earlier fit."""
    dates = log.frame["date"]
    for is_short, option in (
        (dates.min() >= fitted[0] + 2 and options.from_year in (None, fitted[0]), "--from-year"),
        (last < fitted[1] and options.to_year is None, "--to-year"),
    ):
        if is_short:
            cause = (
                f"covers {first} to {last}, but the case was fitted to {fitted[0]} to {fitted[1]}. "
                "Give the whole log, with the old breaks and the new. To fit fewer years, give "
                f"{option}."
            )
            raise InputError(Problem(log.source, cause))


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


def _to_source(pipes: Table, sections: pd.DataFrame, problem: Problem) -> Problem:
    if problem.file != "sections.csv" or not problem.row:
        return problem
    rows = pipes.frame.index[
        pipes.frame["id"] == sections["id"].iloc[problem.row - writing.FIRST_ROW]
    ]
    if rows.empty:
        return problem
    name = problem.column or ""
    return pipes.problem(rows[0], name, problem.cause + _remedy(pipes, name))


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
