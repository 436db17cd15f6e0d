"""What an import did, for the terminal and the page."""

from itertools import groupby

from planner.errors import agreeing, some_of
from planner.importers import Imported
from planner.report.blocks import Grid, Section, bullets
from planner.report.text import say

_MOST_KINDS = 12


def show_import(imported: Imported) -> None:
    """Print the columns chosen, what each row became, the assumptions and the files."""
    say(f"Read {imported.source}", "bold")
    say()
    if imported.mapping:
        _columns_grid(imported).show()
    _rows_grid(imported).show()
    for title, sentences in (("Assumed", imported.assumptions), ("In the case", imported.changes)):
        if sentences:
            say(title, "bold")
            for sentence in sentences:
                say(f"- {sentence}")
            say()
    counts = [agreeing(n, _singular(table), table) for table, n in imported.written.items() if n]
    say(f"Wrote {', '.join(counts) or 'no rows'} to {imported.case}: {', '.join(imported.files)}.")
    if saved := [name for name in imported.files if name.endswith("-mapping.toml")]:
        say(f"If a column or a kind of row was misread, edit {saved[0]} and give it as --mapping.")


def import_sections(imported: Imported) -> list[Section]:
    """The same account as sections of a page, with the warnings."""
    return [
        Section("What each row became", [_rows_grid(imported)]),
        Section("Warnings", bullets(imported.warnings)),
        Section("Assumed", bullets(imported.assumptions)),
        Section("Columns", [_columns_grid(imported)] if imported.mapping else []),
    ]


def _singular(plural: str) -> str:
    return plural[:-3] + "y" if plural.endswith("ies") else plural.removesuffix("s")


def _columns_grid(imported: Imported) -> Grid:
    return Grid(("Column", "Read from"), list(imported.mapping.items()), "ll")


def _rows_grid(imported: Imported) -> Grid:
    rows = []
    for fate, group in groupby(imported.rows, key=lambda row: row.fate):
        kinds = list(group)
        names = [f"{row.kind} ({row.count:,})" if len(kinds) > 1 else row.kind for row in kinds]
        rows.append((f"{sum(row.count for row in kinds):,}", fate, some_of(names, _MOST_KINDS)))
    rows.append((f"{sum(row.count for row in imported.rows):,}", "in all", ""))
    return Grid(("Count", "Taken as", "In the file"), rows, "rll")
