"""Rows that are made a column at a time, against XlsxWriter's own."""

import openpyxl
import pytest

import planner
from planner.report import long_sheets, workbook
from tests.builders import DEFECT, PIPE, write_case

NAMES = ["=1+1", "a<b>&amp;\"c'", "007", "Газ 管", "<r>x</r>", "_x000D_", "two\nlines"]


def cells(path):
    return {
        sheet.title: [
            sheet.dimensions,
            *(
                [(c.value or None, c.value and (c.data_type, c.number_format)) for c in row]
                for row in sheet
            ),
        ]
        for sheet in openpyxl.load_workbook(path)
    }


@pytest.mark.parametrize("names", [NAMES[:4], NAMES])
def test_both_ways_give_the_same_cells(tmp_path, monkeypatch, names):
    sections = [PIPE | {"id": name} for name in names]
    defects = [DEFECT | {"id": f"D{name}", "section": name, "site": f"J{name}"} for name in names]
    plan = planner.plan(write_case(tmp_path / "case", sections=sections, defects=defects))
    monkeypatch.setattr(workbook, "_MOST_SIDE_ROWS", 20)
    workbook.write_workbook(plan, tmp_path / "by cell.xlsx")
    monkeypatch.setattr(long_sheets, "FEWEST_ROWS", 1)
    workbook.write_workbook(plan, tmp_path / "by column.xlsx")
    expected, found = cells(tmp_path / "by cell.xlsx"), cells(tmp_path / "by column.xlsx")
    assert len(expected["plan"]) == len(names) + 2

    def rounded(sheets):
        """XlsxWriter keeps 16 digits, and the other way all."""
        return {
            title: [
                size,
                *(
                    [(f"{v:.12g}" if isinstance(v, float | int) else v, kind) for v, kind in row]
                    for row in rows
                ),
            ]
            for title, (size, *rows) in sheets.items()
        }

    assert rounded(found) == rounded(expected)
