"""From a utility's two files to a case."""

import re
import tomllib

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import planner
from planner.cli.main import main
from planner.errors import InputError
from planner.risk.model import RiskModel
from tests.tables.forms import save_text, save_xlsx

MAINS = {
    "OBJECTID": [1, 2, 3, 4, 5],
    "MAINID": [7001, 7002, 7003, 7004, 7005],
    "STATUS": "ACTIVE",
    "ZONE": ["Z 1", "Z 2", "Z 1", "Z 3", "=Z2"],
    "PIPE_SIZE": [200, 300, 150, 200, 300],
    "MATERIAL": ["PVC", "PVC", "CI", "CI", "DI"],
    "INSTALLATION_DATE": ["2001-03-01", "2004-06-01", "1955-09-01", "1968-05-01", "1982-04-01"],
    "Shape__Length": [120.5, 88.0, 240.2, 61.3, 190.0],
}
BREAKS = {
    "OBJECTID": range(1, 31),
    "BREAKID": range(7001, 7031),
    "ASSETID": [7003, 7003, 7003, 7004, 7005] * 6,
    "INCIDENT_DATE": [
        f"{year}-{month:02}-15" for year in range(2011, 2021) for month in (1, 6, 12)
    ],
}


@pytest.fixture
def imported(tmp_path):
    def run(mains=MAINS, breaks=BREAKS, mapping="", **options):
        pd.DataFrame(mains).to_csv(tmp_path / "mains.csv", index=False)
        if breaks:
            pd.DataFrame(breaks).to_csv(tmp_path / "breaks.csv", index=False)
            options["log"] = tmp_path / "breaks.csv"
        if mapping:
            options["mapping"] = tmp_path / "given.toml"
            options["mapping"].write_text(mapping)
        options = {"start_year": 2021, "overwrite": True} | options
        result = planner.import_register(tmp_path / "mains.csv", tmp_path / "case", **options)
        return result, planner.load_case(result.case)

    return run


def renamed(table, **names):
    return {names.get(header, header): cells for header, cells in table.items()}


def said(result, words):
    return any(words in text for text in (*result.warnings, *result.assumptions))


def test_a_maps_export_is_read_as_it_is(imported):
    result, case = imported()
    assert list(case.sections["id"]) == ["7001", "7002", "7003", "7004", "7005"]
    assert case.sections["length_km"].sum() == pytest.approx(0.7)
    assert list(case.sections["past_failures"]) == [0, 0, 18, 6, 6]
    assert set(case.sections["product"]) == {"water"} and case.warnings == ()
    assert list(case.carried["ZONE"]) == MAINS["ZONE"]
    assert list(case.carried["MATERIAL"]) == MAINS["MATERIAL"]
    assert said(result, "taken to be m.") and said(result, "every break from 2011 to 2020")
    assert set(result.warnings) <= set(planner.check(case)["assumptions"])


def test_a_value_is_called_assumed_only_until_it_is_replaced(imported):
    def assumptions(case):
        return " ".join(planner.check(case)["assumptions"])

    result, case = imported(units="us")
    words = ("replacement is assumed", "budget is an assumed", "New pipe is", "taken to carry")
    assert all(text in assumptions(case) for text in words)
    partly = assumptions(case.with_settings({"actions.replace.fixed_cost": 8000.0}))
    assert words[0] not in partly and "fixed_cost" not in partly
    assert "prices are still those that the import assumed: actions.replace.cost_per_" in partly
    file = result.case / "case.toml"
    own = re.sub(r"(?m)^(budget|\w*cost\w*|base_rate\w*) = .*", r"\1 = 7", file.read_text())
    file.write_text(own.replace('\nproduct = "water"', '\nproduct = "hot_water"'))
    assert not any(text in assumptions(result.case) for text in (*words, "assumed"))


def test_the_case_expects_the_breaks_that_the_fit_does(imported, tmp_path):
    result, case = imported()
    files = tmp_path / "mains.csv", tmp_path / "breaks.csv"
    years = {"from_year": 2011, "to_year": 2020, "forecast_years": 10}
    fit = planner.fit_history(*files, **years, mapping=result.case / "register-mapping.toml")
    in_case = RiskModel(case).sections.untouched[:, :10].sum(axis=1)
    assert in_case == pytest.approx(fit.forecast["expected_failures"].to_numpy())


@pytest.mark.parametrize(("options", "group"), [({}, "PVC"), ({"new_material": "di"}, "DI")])
def test_new_pipe_breaks_like_its_own_material(imported, options, group):
    result, case = imported(**options)
    rates = {name: keys.get("base_rate_per_km_year") for name, keys in case.settings.types.items()}
    assert list(case.new_sections["base_rate_per_km_year"]) == [rates[f"fitted_{group}"]] * 5
    assert said(result, f"New pipe is {group}")


def test_with_no_recent_pipe_a_water_main_is_replaced_by_plastic(imported):
    result, case = imported(MAINS | {"MATERIAL": "CI", "INSTALLATION_DATE": 1950})
    assert said(result, "New pipe is plastic, with an assumed")
    assert set(case.new_sections["base_rate_per_km_year"]) == {0.015}


@pytest.mark.parametrize(
    ("product", "types"),
    [
        (None, {"assumed_plastic", "assumed_cast_iron", "assumed_ductile_iron"}),
        ("oil", {"protected"}),
        ("hot_water", {"channel"}),
    ],
)
def test_without_a_log_the_rates_are_assumed_and_said_to_be(imported, product, types):
    result, case = imported(breaks=None, product=product)
    assert set(case.sections["type"]) == types and said(result, "There is no log")
    assert set(case.sections["product"]) == {product or "water"}


@pytest.mark.parametrize(
    "names",
    [
        {"MAINID": "FacilityID", "INSTALLATION_DATE": "INSTALLDATE", "PIPE_SIZE": "DIAMETER"},
        {"MAINID": "Pipe No.", "INSTALLATION_DATE": "Year laid", "Shape__Length": "Length (m)"},
        {"MAINID": "id", "Shape__Length": "SHAPE_Leng", "MATERIAL": "pipe_mat", "ZONE": "type"},
        {"Shape__Length": "Shape.STLength()", "PIPE_SIZE": "DN", "ZONE": "link", "STATUS": "name"},
        {"INSTALLATION_DATE": "Год ввода", "Shape__Length": "Длина, м", "PIPE_SIZE": "Диаметр"},
        {"ZONE": "pressure", "STATUS": "grade", "OBJECTID": "Material note"},
    ],
)
def test_the_usual_headers_give_the_same_case(imported, names):
    (_, clean), (_, case) = imported(), imported(renamed(MAINS, **names))
    assert case.sections.equals(clean.sections) and case.warnings == ()
    assert np.array_equal(case.carried, clean.carried)


@pytest.mark.parametrize(
    ("sizes", "options", "first_mm"),
    [
        ([8, 12, 6, 8, 12], {"length_unit": "m"}, 203.2),
        (['8"', '12"', '6"', '8"', '12"'], {"length_unit": "m"}, 203.2),
        (["DN200", "DN 300", "DN150", "200", "Ø300"], {}, 200),
        ([50, 50, 50, 40, 63], {"diameter_unit": "mm"}, 50),
        (["2.0E+02", "3.0E+02", "1.5E+02", "2e2", "3e2"], {}, 200),
        ([0, 300, 150, 200, 300], {}, 300),
    ],
)
def test_diameters(imported, sizes, options, first_mm):
    _, case = imported(MAINS | {"PIPE_SIZE": sizes}, **options)
    assert case.sections["diameter_mm"][0] == first_mm


def test_every_row_is_used_or_listed_and_a_bad_one_costs_only_itself(imported):
    extra = pd.DataFrame(MAINS).iloc[[0] * 5].assign(MAINID=range(5)).astype(str)
    columns = ["STATUS", "INSTALLATION_DATE", "Shape__Length", *["INSTALLATION_DATE"] * 2]
    cells = ["Abandoned", "", "0.0006", "1801", "2030"]
    for row, (column, cell) in enumerate(zip(columns, cells, strict=True)):
        extra.iloc[row, extra.columns.get_loc(column)] = cell
    mains = pd.concat([pd.DataFrame(MAINS), extra])
    kinds = {"BREAK_TYPE": ["SERVICE"] + ["MAIN"] * 29, "STATUS": ["DONE"] * 29 + ["Cancelled"]}
    result, case = imported(mains, BREAKS | kinds, from_year=2011, to_year=2020)
    assert list(case.sections["past_failures"]) == [0, 0, 17, 6, 5]
    assert sum(row.count for row in result.rows) == 40
    listed = pd.read_csv(result.case / "set_aside.csv").groupby("file")["row"].apply(list)
    assert listed.to_dict() == {"breaks.csv": [2, 31], "mains.csv": [7, 8, 9, 10, 11]}


def test_a_status_that_is_not_understood_keeps_its_pipe_with_a_warning(imported):
    result, case = imported(MAINS | {"STATUS": ["X7", "Proposed", "Active", "", "Active"]})
    assert len(case.sections) == 4 and said(result, "marked X7 are taken as in service")


def test_the_saved_mapping_can_be_corrected_and_used_again(imported):
    mains = MAINS | {"STATUS": ["Inactive"] + ["Active"] * 4}
    result, case = imported(mains)
    text = (result.case / "register-mapping.toml").read_text()
    assert tomllib.loads(text)["register"]["drop"] == {"STATUS": ["Inactive"]}
    assert imported(mains, mapping=text)[1].sections.equals(case.sections)
    _, case = imported(mains, mapping=text.replace('"Inactive",', "").replace("[m]", "[ft]"))
    assert case.sections["length_km"].sum() == pytest.approx(0.7 * 0.3048)


def test_one_workbook_may_hold_both_tables(imported, tmp_path):
    def rows(table):
        return [list(table), *pd.DataFrame(table).to_numpy().tolist()]

    book = tmp_path / "both.xlsx"
    save_xlsx([["Exported from the map"], *rows(MAINS)], book, Breaks=rows(BREAKS))
    planner.import_register(book, tmp_path / "other", log=book, start_year=2021)
    assert planner.load_case(tmp_path / "other").sections.equals(imported()[1].sections)


@pytest.mark.parametrize(
    ("mains", "breaks", "options", "message"),
    [
        (MAINS | {"PIPE_SIZE": 8}, BREAKS, {}, r'--length-unit.*"Shape__Length \[m\]"'),
        (MAINS | {"PIPE_SIZE": 50}, BREAKS, {}, "Give --diameter-unit"),
        (MAINS | {"Shape__Length": 0.002}, BREAKS, {}, "Give --length-unit"),
        (renamed(MAINS | {"Shape__Length": 12}, Shape__Length="Length"), BREAKS, {}, "-unit"),
        (renamed(MAINS, Shape__Length="len_m"), BREAKS, {"length_unit": "ft"}, "is in m"),
        (MAINS, BREAKS, {"length_unit": "psi"}, "no unit of length"),
        (MAINS | {"PIPE_SIZE": ["big"] * 4 + [200]}, BREAKS, {}, "4 of 5 pipes have no diameter"),
        (MAINS | {"Year laid": 1950}, BREAKS, {}, r"2 columns that could be the year laid"),
        (renamed(MAINS, INSTALLATION_DATE="A"), BREAKS, {}, r'install_year = "ITS HEADER"'),
        (MAINS, BREAKS | {"ASSETID": 3}, {}, r"no column whose values are the ids.*log.columns"),
        (MAINS, BREAKS | {"PIPE_ID": 7001}, {}, "2 columns that could be the pipe's id"),
        (dict.fromkeys(MAINS, ()), BREAKS, {}, "no rows under its header"),
        (MAINS, None, {"from_year": 2011}, "needs --log"),
        (MAINS, BREAKS, {"from_year": 2020, "to_year": 2011}, "--to-year: is 2011"),
        (MAINS, BREAKS, {"start_year": 1940}, "Check --start-year"),
        (MAINS, BREAKS, {"new_material": "gold"}, "The register has: CI, DI, PVC"),
        (MAINS | {"pressure_mpa": 90}, BREAKS, {}, r"mains.csv, row 2 \(7001\), pressure_mpa"),
    ],
)
def test_what_is_unclear_is_refused_with_its_remedy(
    imported, tmp_path, mains, breaks, options, message
):
    with pytest.raises(InputError, match=message):
        imported(mains, breaks, **options)
    assert not (tmp_path / "case").exists()


@pytest.mark.parametrize("space", [" ", "\u00a0", "\u202f"])
def test_ids_with_a_space_after_the_thousands_find_their_breaks(imported, space):
    _, case = imported(MAINS | {"MAINID": [f"7{space}00{n}" for n in range(1, 6)]})
    assert list(case.sections["past_failures"]) == [0, 0, 18, 6, 6]


@pytest.mark.parametrize(
    ("mains", "breaks", "header"),
    [
        (MAINS | {"STATUS": "Proposed"}, BREAKS, ""),
        (MAINS, BREAKS | {"Break type": "Service"}, ""),
        (MAINS | {"pressure_mpa": 60}, BREAKS, ""),
        (renamed(MAINS | {"Shape__Length": 12000}, Shape__Length="length_km"), BREAKS, ""),
        (renamed(MAINS | {"PIPE_SIZE": 8}, PIPE_SIZE="DN", Shape__Length="len_m"), BREAKS, ""),
        (MAINS | {"INSTALLATION_DATE": 1800, "A": 1950}, BREAKS, "A"),
        (MAINS | {"INSTALLATION_DATE": 2021, "A": 1950}, BREAKS, "A"),
        (MAINS, renamed(BREAKS, INCIDENT_DATE="A"), "A"),
    ],
)
def test_the_line_of_mapping_in_a_refusal_mends_it(imported, mains, breaks, header):
    options = {"diameter_unit": "mm"} if "DN" in mains else {}
    with pytest.raises(InputError) as refused:
        imported(mains, breaks, **options)
    assert "new_type" not in str(refused.value)
    table, entry = re.search(
        r'(\[\w+\.\w+\]) (\S.*? = (?:".*?"|\[\]))', str(refused.value)
    ).groups()
    _, case = imported(mains, breaks, f"{table}\n{entry.replace('ITS HEADER', header)}")
    assert len(case.sections) == 5 and case.sections["past_failures"].sum() == 30


def test_the_command_accounts_for_its_rows(tmp_path):
    rows = [["id", "length [m]", "install_year"], ["A", 120, 1961], ["B", 88, 1974], ["C", 9, ""]]
    save_text(rows, tmp_path / "pipes.csv")
    arguments = ["import", "register", str(tmp_path / "pipes.csv"), "--out", str(tmp_path / "case")]
    result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert "no year laid" in result.output and "Wrote 2 sections" in result.output
    assert "already holds a case" in CliRunner().invoke(main, arguments).output


def test_a_water_case_plans_renewal_as_it_is_and_shows_each_pipes_record(imported, tmp_path):
    result, case = imported(budget=300_000)
    assert not said(result, "the budget is an assumed") and said(result, "to test the forecast")
    plan = planner.plan(case, out=tmp_path / "out")
    assert plan.summary["budget"] == 300_000
    job = plan.work.set_index("target").loc["7003"]
    assert job["Failures on record"] == "18"
    assert job["Years of failures"] == "2011 (3), 2012, 2013 (2), 2014 (2), " + ", ".join(
        ["2015", "2016 (3)", "2017", "2018 (2)", "2019 (2)", "2020"]
    )
    why = planner.explain(case, "7003", plan_file=tmp_path / "out/plan.xlsx")
    assert why.summary["status"] == "in the plan" and why.drivers["driver"].is_unique
    assert why.summary["carried"]["MATERIAL"] == "CI"
    assert why.summary["facts"]["past_failures"] == 18
    rate = why.summary["facts"]["failures_per_km_year"]
    assert rate == pytest.approx(why.drivers["failures_first_year"].sum() / 0.2402)
    assert imported(product="gas")[1].settings.plan.objective == "npv"
    with pytest.raises(InputError, match="--budget: is nan"):
        imported(budget=float("nan"))
