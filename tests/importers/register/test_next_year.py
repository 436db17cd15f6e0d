"""A register's second year: the work is recorded, the rates are refitted and the edits stay."""

import shutil

import numpy as np
import pandas as pd
import pytest

import planner
from planner.errors import InputError
from tests.importers.register.test_register import BREAKS, MAINS, said

PIPES = pd.DataFrame(MAINS).assign(MAINID=lambda t: "0" + t["MAINID"].astype(str))
PIPES.loc[5] = [6, "07006", "PROPOSED", "Z 1", 200, "PVC", "2020-01-01", 50.0]
PIPES["MATERIAL"] = ["PVC", "PVC", "CI", "CI", "CI", "PVC"]
LOG = pd.DataFrame(BREAKS)[["ASSETID", "INCIDENT_DATE"]]
LOG.loc[30], LOG.loc[31] = [7003, "2021-02-01"], [7004, "2021-12-20"]


def imported(folder, mains, log, **options):
    mains.to_csv(folder / "mains.csv", index=False)
    log.to_csv(folder / "breaks.csv", index=False)
    return planner.import_register(folder / "mains.csv", log=folder / "breaks.csv", **options)


@pytest.fixture(scope="module")
def advanced(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    imported(folder, PIPES, LOG[:30], out=folder / "2021", start_year=2021)
    (folder / "done.csv").write_text("year,target,action\n2021,07003,replace\n")
    planner.advance(folder / "2021", folder / "done.csv", folder / "2022")
    return folder / "2022"


@pytest.fixture
def case(advanced, tmp_path):
    return shutil.copytree(advanced, tmp_path / "case")


def with_new_pipe(name):
    mains = PIPES.copy()
    mains.loc[2, ["MAINID", "MATERIAL", "INSTALLATION_DATE"]] = [name, "DI", "2021-06-01"]
    return mains


@pytest.mark.parametrize("mains", [PIPES, with_new_pipe("07003"), with_new_pipe("09000")])
def test_a_replaced_main_counts_in_the_fit_until_its_year(case, tmp_path, mains):
    """However the register shows it, cast iron keeps 31 breaks in the km-years it really had."""
    for _ in range(1 + ("07003" not in list(mains["MAINID"]))):  # the next one must remember it
        result = imported(tmp_path, mains, LOG, into=case)
        assert said(result, "fitted to 31 breaks from 2011 to 2021")
    new = planner.load_case(case)
    pipes = new.sections.set_index("id")
    assert list(pipes.loc[["07004", "07005"], "past_failures"]) == [7, 6]
    assert list(new.history["target"]) == ["07003"]
    relaid = pipes.iloc[2]
    assert (relaid["install_year"], relaid["past_failures"]) == (2021, 0)
    assert relaid["type"] == ("new_pipe" if mains is PIPES else "fitted_DI")


def test_replacing_the_worst_mains_leaves_the_rate_of_the_rest(tmp_path):
    random = np.random.default_rng(5)
    mains = pd.DataFrame({"id": range(200), "length_km": 0.2, "diameter_mm": 150, "Material": "CI"})
    mains["install_year"] = 1960
    counts = random.poisson(0.1 * random.gamma(1, size=(200, 1)), (200, 11))
    worst = np.argsort(-counts[:, :10].sum(axis=1))[:20]
    counts[worst, 10] = 0
    cells = np.repeat(np.arange(counts.size), counts.ravel())
    log = pd.DataFrame({"id": cells // 11, "date": 2011 + cells % 11})
    imported(tmp_path, mains, log[log["date"] < 2021], out=tmp_path / "case", start_year=2022)
    mains.loc[worst, ["Material", "install_year"]] = ["PVC", 2021]
    imported(tmp_path, mains, log, into=tmp_path / "case")
    rate = planner.load_case(tmp_path / "case").settings.types["fitted_CI"]["base_rate_per_km_year"]
    assert rate == pytest.approx(len(log) / (0.2 * (180 * 11 + 20 * 10)))
    assert counts[worst].sum() > 0.25 * len(log)


def test_the_users_edits_stay(case, tmp_path):
    text = (case / "case.toml").read_text().replace("= 10000.0", "= 8000  # tender")
    text = text.replace("assumptions = [", 'assumptions = [\n    "Mine.",')
    head, tail = text.split("[types.new_pipe]")
    tail = '\nbase = "empirical"\nbase_rate_per_km_year = 0.02\n\n[' + tail.split("[", 1)[1]
    tail += '\n[limits]\nforbidden = [{target = "7001"}]\n'
    (case / "case.toml").write_text(f"{head}[types.new_pipe]{tail}")
    # As a spreadsheet saves it: the ids lose their zeros, and the factors some digits.
    own = pd.read_csv(case / "sections.csv").round(7).set_index("id")
    own.loc[7004, ["failure_cost", "rate_factor", "diameter_mm"]] = [9e4, 5, 250]
    own.loc[7005, "diameter_mm"], own.loc[7003, "rate_factor"] = 350, 9
    own.loc[8000] = own.loc[7001]
    own.drop(7002).to_csv(case / "sections.csv")
    (case / "history.csv").write_text("year,target,action\n2021,7003,replace\n")
    mains = with_new_pipe("07003")
    mains.loc[4, "PIPE_SIZE"], mains.loc[0, "STATUS"] = 400, "ABANDONED"
    result = imported(tmp_path, mains, LOG, into=case)

    new = planner.load_case(case)
    pipes = new.sections.set_index("id")
    assert dict(pipes["diameter_mm"]) == {"7003": 150, "7004": 250, "7005": 400, "8000": 200}
    assert list(pipes.loc["7004", ["failure_cost", "rate_factor"]]) == [9e4, 5]
    assert pipes.loc["7003", "rate_factor"] < 2
    assert "Your own rate_factor is kept for 1 pipe: 7004." in " ".join(result.changes)
    assert "Gone, so remove them from [limits] in case.toml (1): 7001." in result.changes
    assert new.settings.types["new_pipe"]["base_rate_per_km_year"] == 0.02
    assert "= 8000  # tender" in (case / "case.toml").read_text()
    stated = " ".join(planner.check(new.with_settings({"limits.forbidden": []}))["assumptions"])
    assert all(words in stated for words in ("Mine.", "taken to be m.", "2011 to 2021"))
    assert not any(words in stated for words in ("2011 to 2020", "New pipe is"))


@pytest.mark.parametrize(
    ("mains", "log", "options", "cause"),
    [
        (PIPES, LOG[30:], {}, "Give the whole log"),
        (PIPES, LOG[:21], {}, "give --to-year"),
        (PIPES, LOG, {"to_year": 2022}, "`planner advance` first"),
        (PIPES[2:4], LOG, {}, "lacks 3 of the case's 5 pipes"),
        (PIPES, LOG, {"start_year": 2023}, "`planner advance` moves"),
        (PIPES, LOG, {"out": "new"}, "Give one of the two"),
    ],
)
def test_what_would_spoil_the_case_is_refused(case, tmp_path, mains, log, options, cause):
    before = {file.name: file.read_bytes() for file in case.iterdir()}
    with pytest.raises(InputError, match=cause):
        imported(tmp_path, mains, log, into=case, **options)
    assert {file.name: file.read_bytes() for file in case.iterdir()} == before


@pytest.mark.parametrize("text", ["", "[]", '{"start_year": 2021}'])
def test_a_damaged_record_is_refused(case, tmp_path, text):
    (case / "register-import.json").write_text(text)
    with pytest.raises(InputError, match=r"register-import\.json"):
        imported(tmp_path, PIPES, LOG, into=case)
