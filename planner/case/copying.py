"""Writing a changed copy of a case, with the user's files and comments kept as far as can be."""

import shutil
from collections.abc import Mapping, MutableMapping
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit

from planner.case.case import Case
from planner.case.register_files import KEPT_WITH_THE_CASE, RECORD
from planner.case.rule_set import BUILT_IN
from planner.case.stated import stated_table
from planner.case.table_specs import CASE_TABLES
from planner.output import write_csv
from planner.tables import TABLE_SUFFIXES
from planner.tables.decoding import as_utf8
from planner.tables.files import read_bytes
from planner.tables.mapping import TableMapping, read_mapping
from planner.units import us_key

Key = str | tuple[str, ...]
"""A dotted key of case.toml, or its parts if one of them holds a dot."""


def write_copy(
    case: Case,
    folder: Path,
    settings: Mapping[Key, Any] | None = None,
    tables: Mapping[str, pd.DataFrame] | None = None,
) -> None:
    """Write the case into an empty folder, with what `with_settings` changed in it.

    `settings` are further changes, in which None removes a key. `tables` take the place of the
    case's own, in the names and units that `stated_table` gives.
    """
    _write_tables(case, folder, dict(tables or {}))
    if case.settings_file and (home := case.settings_file.parent).joinpath(RECORD).is_file():
        for name in KEPT_WITH_THE_CASE:
            if (home / name).is_file():
                shutil.copyfile(home / name, folder / name)
    changes: dict[Key, Any] = {**case.changed_settings, **(settings or {})}  # type: ignore[dict-item]
    if not case.settings.name:  # the copy's folder would otherwise rename it
        changes["name"] = case.name
    changes.setdefault("plan.start_year", case.settings.plan.start_year)
    documents = _settings_documents(case, folder)
    for key, value in changes.items():
        _set(
            list(documents.values()), tuple(key.split(".")) if isinstance(key, str) else key, value
        )
    for name, document in documents.items():
        (folder / name).write_text(tomlkit.dumps(document), encoding="utf-8")


def _write_tables(case: Case, folder: Path, tables: dict[str, pd.DataFrame]) -> None:
    """Unchanged files are copied. A mapping that would misread a new table is applied instead."""
    mapping, places = case.mapping, case.table_places
    can_copy = all(sheet is None for _, sheet in places.values()) and all(
        mapping is None or read_mapping(mapping, spec, []) == TableMapping(mapping.name)
        for spec in CASE_TABLES
        if spec.name in tables
    )
    can_copy &= case.settings_file is None or case.settings_file.suffix == ".toml"
    if mapping and can_copy:
        shutil.copyfile(mapping, folder / "mapping.toml")
    for spec in CASE_TABLES:
        if spec.name in tables:
            write_csv(tables[spec.name], folder / f"{spec.name}.csv")
        elif spec.name in places and can_copy:
            file = places[spec.name][0]
            is_table = file.suffix.lower() in TABLE_SUFFIXES
            shutil.copyfile(file, folder / (spec.name + (file.suffix if is_table else ".csv")))
        elif len(frame := stated_table(case, spec)):
            write_csv(frame, folder / f"{spec.name}.csv")


def _settings_documents(case: Case, folder: Path) -> dict[str, Any]:
    """case.toml and the files that it includes, which all move into the one folder."""
    source, stated = case.settings_file, case.settings
    if source is None or source.suffix.lower() in TABLE_SUFFIXES:
        document = stated.model_dump(exclude_unset=True, exclude_none=True, exclude={"include"})
        documents = {"case.toml": tomlkit.parse(tomlkit.dumps(document))}
    else:
        documents = {"case.toml": _parsed(source)}
        for name in stated.include:
            documents[_free_name(name, documents)] = _parsed(source.parent / name)
        if stated.include != list(documents)[1:]:
            documents["case.toml"]["include"] = list(documents)[1:]
    if source and (code := stated.limits.code) and code not in BUILT_IN:
        name = _free_name(code, documents)
        shutil.copyfile(source.parent / code, folder / name)
        _set(list(documents.values()), ("limits", "code"), name)
    return documents


def _free_name(path: str, taken: Mapping[str, Any]) -> str:
    name = Path(path).name
    while name in taken or name == "mapping.toml":
        name = f"other-{name}"
    return name


def _parsed(file: Path) -> Any:
    return tomlkit.parse(as_utf8(read_bytes(file), file.name, []).decode().replace("\r\n", "\n"))


def _set(documents: list[Any], path: tuple[str, ...], value: Any) -> None:
    """Change a key in the file that states it, or else add it to the first."""
    *parents, key = path
    twins = {key, us_key(key)[0]}
    holders = [table for table in (_table_at(d, parents) for d in documents) if table is not None]
    for table in holders:
        if key in table and value is not None:
            if table[key] != value:
                table[key] = _item(value)
            return
        for name in twins.intersection(table):
            del table[name]
    if value is not None:
        table = documents[0]
        for name in parents:
            if name not in table:
                table[name] = {}
            table = table[name]
        table[key] = _item(value)


def _table_at(document: Any, path: list[str]) -> MutableMapping[str, Any] | None:
    for name in path:
        if name not in document:
            return None
        document = document[name]
    return document  # type: ignore[no-any-return]


def _item(value: Any) -> Any:
    """Whole amounts lose their decimal point, and a list of jobs or texts has one on each line."""
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if not isinstance(value, list):
        return value
    items = tomlkit.array()
    for entry in value:
        if isinstance(entry, dict):
            inline = tomlkit.inline_table()
            inline.update(entry)
            items.append(inline)
        else:
            items.append(_item(entry))
    return items.multiline(any(isinstance(entry, dict) or " " in str(entry) for entry in value))
