"""The case that a listing becomes, and what is refused."""

import re

import pytest

import planner
from planner.case.load import load_case
from planner.errors import InputError
from planner.importers import import_ili
from tests.importers.sources import (
    HEADER,
    LINE,
    LISTING,
    contents,
    imported_listing,
    loss,
    outcomes,
    row,
)
from tests.tables.forms import save_text


def test_the_case_that_is_written(tmp_path):
    result, defects = imported_listing(tmp_path, LISTING, start_year=2030)
    case = load_case(tmp_path / "case")
    assert defects[["id", "site", "depth_mm", "wall_mm"]].to_numpy().tolist() == [
        ["010-1", "010", 4, 10],
        ["020-1", "020", 8, 12.5],
        ["020-2", "020", 2.5, 12.5],
    ]
    assert case.sections.loc[0, ["length_km", "diameter_mm", "yield_mpa"]].tolist() == [
        0.02025,
        610,
        450,
    ]
    settings = case.settings
    assert (settings.limits.dig_depth_pct, settings.limits.dig_pressure_ratio) == (80, 1.1)
    assert settings.plan.start_year == 2030
    assert (*settings.assumptions, settings.assumed[0].text) == result.assumptions
    assert outcomes(result) == {
        "defect": 2,
        "defect, repaired": 1,
        "not assessed": 1,
        "marks a sleeve or wrap": 2,
        "marks a joint": 2,
    }


def test_a_mapping_overrules_words_and_columns_and_is_saved_whole(tmp_path):
    rows = [
        ["K", "X", "Depth", "L", "Joint"],
        ["2", 1500, 0.35, 40, "a"],
        ["Dent", 2500, 0.2, 9, "b"],
    ]
    mapping = """
        [listing]
        values.feature = { 2 = "crack", Dent = "metal_loss" }
        fill.wall_mm = 10
        [listing.columns]
        feature = "K"
        distance_m = "X [mm]"
        depth_pct = "Depth [fraction]"
        length_mm = "L [cm]"
        joint = ""
        """
    _, defects = imported_listing(tmp_path, rows, mapping)
    assert defects[["site", "kind", "distance_m", "depth_mm", "length_mm"]].to_numpy().tolist() == [
        ["0m", "crack", 1.5, 3.5, 400],
        ["0m", "metal_loss", 2.5, 2, 90],
    ]
    saved = tmp_path / "case" / "listing-mapping.toml"
    before = contents(tmp_path / "case")
    import_ili(tmp_path / "listing.csv", tmp_path / "case", mapping=saved, overwrite=True, **LINE)
    assert contents(tmp_path / "case") == before


@pytest.mark.parametrize(
    ("rows", "options", "message"),
    [
        (
            [HEADER, row("XQ", 1, 30, 50)],
            {},
            "row 2, Feature: 'XQ' has a depth, but is not a known",
        ),
        ([HEADER, row("Pit", 1, 0.35, 50)], {}, "Are they fractions"),
        ([HEADER, row("Pit", 1, 130, 50)], {}, "row 2, Depth [%]: 130 is out of range"),
        ([HEADER, row("Pit", 1, ">80", 50)], {}, "'>80' is not a number"),
        ([HEADER, row("Pit", 1, 30)], {}, "row 2, Length [mm]: is blank"),
        ([HEADER, row("Pit", "", 30, 50)], {}, "row 2, Distance [m]: is blank"),
        ([HEADER, ["Pit", 1, 1, "", 30, 50]], {}, "Add --wall-mm"),
        ([HEADER, loss(1), loss(2), ["Pit", 0, 1, 0.344, 30, 50]], {}, "row 4, WT [mm]: 0.344 mm"),
        ([[*HEADER[:4], "Depth [mm]", HEADER[5]], loss(1)], {}, "Is it a percentage of the wall?"),
        ([[*HEADER[:4], "Depth", HEADER[5]], loss(1)], {}, 'depth_pct = "Depth [%]"'),
        (
            [[*HEADER[:4], "Depth 2015 %", HEADER[5], "Depth 2022 %"], loss(1, 9)],
            {},
            "and so could",
        ),
        ([[*HEADER, "Run"], loss(1, 1), loss(1, 3)], {}, "Choose one with --run"),
        ([[*HEADER, "Pipeline"], loss(1, "A"), loss(1, "B")], {}, "names several pipelines"),
        ([HEADER, *(loss(n % 12, joint=n) for n in range(30))], {}, "puts 29 joints within 11 m"),
        ([HEADER], {}, "has no rows"),
        (LISTING, {"pressure_mpa": 0}, "--pressure-mpa: must be a number above"),
        (LISTING, {"diameter_mm": 24}, "--diameter-mm: 24 mm is too small"),
        (LISTING, {"pressure_mpa": 70}, "--pressure-mpa: 70 MPa gives a hoop stress"),
        (LISTING, {"grade": "X66"}, "--grade: X66 is not a known grade"),
        (LISTING, {"install_year": None}, "--install-year: is needed"),
        (LISTING, {"install_year": 2023}, "--inspection-year: is before"),
        (LISTING, {"start_year": 2020}, "--inspection-year: is after start_year"),
        (LISTING, {"run": "7"}, "has no column of runs"),
    ],
)
def test_bad_input_is_refused_and_nothing_is_written(tmp_path, rows, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        imported_listing(tmp_path, rows, **options)
    assert not (tmp_path / "case").exists()


def test_neither_a_case_nor_the_listing_is_written_over(tmp_path):
    imported_listing(tmp_path, LISTING)
    before = contents(tmp_path / "case")
    with pytest.raises(InputError, match="already holds a case"):
        imported_listing(tmp_path, [HEADER, loss(1)])
    assert contents(tmp_path / "case") == before
    assert len(imported_listing(tmp_path, [HEADER, loss(1)], overwrite=True)[1]) == 1
    for name in ("case.toml", "defects.csv"):
        assert contents(tmp_path / "case")[f"{name}.1.bak"] == before[name]

    listing = save_text(LISTING, tmp_path / "case" / "defects")
    with pytest.raises(InputError, match="is an input"):
        import_ili(listing, tmp_path / "case", overwrite=True, **LINE)
    (tmp_path / "case" / "nodes.csv").write_text("id\nA\n")
    with pytest.raises(InputError, match=r"also holds nodes\.csv"):
        imported_listing(tmp_path, LISTING, overwrite=True)


def test_the_imports_warnings_reach_every_result(tmp_path):
    imported_listing(tmp_path, [[*HEADER, "MAOP [MPa]"], loss(1, 9)])
    assert "but you gave 6" in " ".join(planner.check(tmp_path / "case")["assumptions"])
