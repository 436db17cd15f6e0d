"""Finding the columns of a register and a log, as a mapping that the user could have written."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path

import pandas as pd
import tomli_w

from planner.errors import Findings, Problem, some_of
from planner.fitting.break_tables import LOG, REGISTER, positions
from planner.importers.pipe_words import is_status_header, service_verdicts
from planner.importers.register import header_words, size_units
from planner.tables.columns import TableSpec
from planner.tables.files import refusal
from planner.tables.grid import Grid, as_pandas_text, distinct
from planner.tables.headers import HeaderMatcher, mapped_columns
from planner.tables.locating import locate_table
from planner.tables.mapping import TableMapping, read_mapping
from planner.tables.units import key_of

_BY_HEADER = {"register": ("length_km", "install_year", "diameter_mm", "group"), "log": ("date",)}
_MEANINGS = {
    "id": "the pipe's id",
    "length_km": "the length",
    "install_year": "the year laid",
    "diameter_mm": "the diameter",
    "group": "the material",
    "date": "the date of the break",
}
_LEAST_MATCHED = 0.2
"""With a smaller share of a log's rows on listed pipes, two columns are not the same ids."""
_CLEAR_LEAD = 0.1
_INTRODUCTION = """\
# How the files were read. Correct it if need be, and give it to `import register` as --mapping.
# Each entry is a header of your file, then its unit in brackets. "" leaves a column out.
# To keep rows that a `drop` table leaves out, empty its list: STATUS = [].
"""


@dataclass
class Guesses:
    """What a saved mapping settles, though nobody stated it.

    `unwanted` has, by table and header, the values that mark a row as one to leave out.
    `unit_warnings` are about the mapping's `unit_entries`.
    """

    unwanted: dict[str, list[str]] = field(default_factory=dict)
    unit_entries: list[str] = field(default_factory=list)
    unit_warnings: list[str] = field(default_factory=list)


@dataclass
class _Source:
    """A file's cells, and the entries of its mapping so far."""

    name: str
    grid: Grid
    given: TableMapping
    stated: dict[str, int]
    columns: dict[str, str]

    def text(self, index: int) -> "pd.Series[str]":
        return pd.Series(as_pandas_text(self.grid.columns[index].text))

    def problem(self, column: str, choices: Sequence[int] = ()) -> Problem:
        """That a column is missing, or that several fit it."""
        headers = [self.grid.headers[index] for index in choices]
        if headers:
            cause = f"has {len(headers)} columns that could be {_MEANINGS[column]}"
        else:
            cause = f"has no column that is known as {_MEANINGS[column]}. Its headers are"
        listed = some_of(headers or filter(None, self.grid.headers), 20)
        entry = (headers or ["ITS HEADER"])[0] + (" [m]" if column == "length_km" else "")
        advice = f'Write [{self.name}.columns] {column} = "{entry}" in a mapping file.'
        return Problem(self.grid.source, f"{cause}: {listed}. {advice}")


def recognise(
    register: Path,
    log: Path | None,
    mapping: Path | None,
    units: Mapping[str, str | None],
    findings: Findings,
    saved: Guesses | None = None,
) -> tuple[dict[str, TableMapping], Guesses]:
    """The mapping of each table: all that the user's file says, and what is found for the rest.

    `units` has the unit, if one was given, of `length_km` and of `diameter_mm`. `saved` are the
    guesses behind the mapping file, if an earlier import wrote it.
    """
    pipes = _source(register, REGISTER, mapping, findings)
    breaks = _source(log, LOG, mapping, findings) if log else None
    sources = [pipes, breaks] if breaks else [pipes]
    chosen = {source.name: _choose_columns(source, findings) for source in sources}
    _choose_ids(pipes, breaks, findings)
    before = len(findings.warnings)
    pipes.columns |= size_units.entries(
        pipes.grid, pipes.columns, pipes.stated | chosen["register"], units, findings
    )
    findings.raise_problems()
    guesses = Guesses(
        {}, [pipes.columns.get(name, "") for name in units], findings.warnings[before:]
    )
    if saved and saved.unit_entries == guesses.unit_entries:
        guesses.unit_warnings += saved.unit_warnings
        findings.warnings += saved.unit_warnings
    mappings = {
        source.name: replace(
            source.given,
            columns=source.columns,
            drop=_rows_to_drop(source, guesses, saved, findings.warnings),
        )
        for source in sources
    }
    if (index := (pipes.stated | chosen["register"]).get("diameter_mm")) is not None:
        sizes = size_units.nominal_sizes(pipes.grid.columns[index])
        values = {"diameter_mm": sizes, **pipes.given.values} if sizes else pipes.given.values
        mappings["register"] = replace(mappings["register"], values=values)
    return mappings, guesses


def mapping_text(mappings: Mapping[str, TableMapping]) -> str:
    """The mappings as a file that the user can correct and use again."""
    tables = {
        name: {k: v for k, v in asdict(mapping).items() if v not in (None, {}) and k != "source"}
        for name, mapping in mappings.items()
    }
    return f"{_INTRODUCTION}\n{tomli_w.dumps(tables)}"


def _source(path: Path, spec: TableSpec, mapping: Path | None, findings: Findings) -> _Source:
    given = read_mapping(mapping, spec, findings.warnings)
    matcher = HeaderMatcher(spec, given)

    def score(row: Sequence[str]) -> float:
        known = sum(bool(header_words.candidates(name, row)) for name in _BY_HEADER[spec.name])
        return max(matcher.score(row), known + any(header_words.id_candidates(row)))

    # The file's own warnings come when it is read in earnest.
    grid = locate_table(path, spec.name, given, score, []).grid
    if not len(grid.rows):
        raise refusal(grid.source, "has no rows under its header.")
    stated = mapped_columns(grid.headers, spec, given, grid.source)
    places = {name: match.index for name, match in stated.items()}
    return _Source(spec.name, grid, given, places, dict(given.columns))


def _free_headers(source: _Source) -> list[str]:
    taken = source.stated.values()
    return ["" if index in taken else text for index, text in enumerate(source.grid.headers)]


def _choose_columns(source: _Source, findings: Findings) -> dict[str, int]:
    """Add to the mapping the columns that their headers identify. Return their positions."""
    chosen = {}
    for name in _BY_HEADER[source.name]:
        if name in source.columns:
            continue
        headers = _free_headers(source)
        # An export often has a blank column beside the one that is really kept.
        filled = [h if source.grid.columns[i].filled().any() else "" for i, h in enumerate(headers)]
        fitting = header_words.candidates(name, filled) or header_words.candidates(name, headers)
        is_needed = name not in ("group", "diameter_mm", *source.given.fill)
        if len(fitting) == 1:
            chosen[name], source.columns[name] = fitting[0], headers[fitting[0]]
        elif fitting or is_needed:
            findings.problems.append(source.problem(name, fitting))
    return chosen


def _choose_ids(pipes: _Source, breaks: _Source | None, findings: Findings) -> None:
    """With a log, the ids are the two columns that agree. A header alone seldom settles it."""
    *classes, row_numbers = _id_classes(pipes)
    ours = [index for indices in classes for index in indices]
    if "id" not in pipes.stated:
        ours = [
            i for i in ours if 2 * pipes.text(i).nunique() > pipes.grid.columns[i].filled().sum()
        ] or ours
    ours = ours or row_numbers
    if not ours:
        findings.problems.append(pipes.problem("id"))
        return
    pipes.columns.setdefault("id", pipes.grid.headers[ours[0]])
    if breaks is None:
        return
    known = {index: pipes.text(index).drop_duplicates() for index in ours}
    for theirs in _id_classes(breaks)[:-1]:
        pairs = [(_share(breaks.text(t), known[o]), o, t) for o in ours for t in theirs]
        share, own, other = max(pairs, key=lambda pair: pair[0], default=(0.0, 0, 0))
        if share < _LEAST_MATCHED and not (theirs and "id" in breaks.stated):
            continue
        rivals = {
            t
            for rival, _, t in pairs
            if rival > share - _CLEAR_LEAD and not breaks.text(t).equals(breaks.text(other))
        }
        if rivals:
            findings.problems.append(breaks.problem("id", [other, *sorted(rivals)]))
        if "id" not in pipes.stated:
            pipes.columns["id"] = pipes.grid.headers[own]
        breaks.columns.setdefault("id", breaks.grid.headers[other])
        return
    cause = (
        f"has no column whose values are the ids in {pipes.grid.source}, {pipes.columns['id']}. "
        f"Its headers are {some_of(filter(None, breaks.grid.headers), 20)}. Name both in a "
        'mapping file: [log.columns] id = "ITS HEADER" and [register.columns] id = "ITS HEADER".'
    )
    findings.problems.append(Problem(breaks.grid.source, cause))


def _id_classes(source: _Source) -> list[list[int]]:
    if "id" in source.stated:
        return [[source.stated["id"]], []]
    return header_words.id_candidates(_free_headers(source))


def _share(names: "pd.Series[str]", ids: "pd.Series[str]") -> float:
    return float((positions(names, ids) >= 0).sum() / max(len(names), 1))


def _rows_to_drop(
    source: _Source, guesses: Guesses, saved: Guesses | None, warnings: list[str]
) -> dict[str, list[str]]:
    """Pipes that are not in service, and logged events that are no break of a main.

    A saved mapping settles only the values that its import met. A later file may bring others.
    """
    settled = {key_of(header) for header in (*source.given.keep, *source.given.drop)}
    drop = dict(source.given.drop)
    for header, cells in zip(source.grid.headers, source.grid.columns, strict=False):
        is_open = key_of(header) not in settled or (saved is not None and header in drop)
        if source.name == "log":
            unwanted = header_words.no_breaks(header, cells)
        elif not is_status_header(header):
            continue
        else:
            verdicts = service_verdicts(header, distinct(cells.text)[0], {}, is_named=False) or {}
            unwanted = [text for text, verdict in verdicts.items() if verdict is False]
            unknown = [text for text, verdict in verdicts.items() if text and verdict is None]
            unknown = [text for text in unknown if text not in drop.get(header, ())]
            if unknown and is_open:
                warnings.append(
                    f"{source.grid.source}, {header}: pipes marked {some_of(unknown)} are taken "
                    "as in service. To leave some out, list them under [register.drop] in a "
                    "mapping file."
                )
        name = f"{source.name}.{header}"
        met = saved.unwanted.get(name, []) if saved else []
        if unwanted or met:
            guesses.unwanted[name] = list(dict.fromkeys(met + unwanted))
        if is_open and (new := [text for text in unwanted if not (header in drop and text in met)]):
            drop[header] = list(dict.fromkeys([*drop.get(header, ()), *new]))
    return drop
