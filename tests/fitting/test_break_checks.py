from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from planner.fitting import break_checks, fit_history
from tests.builders import CASES

MAPPING = """
[register.columns]
id = "Pipe No."
length_km = "Length (m)"
install_year = "Year laid"
group = "Material"
diameter_mm = "Diameter (mm)"
[log.columns]
id = "Pipe No."
"""


def test_the_back_test_is_a_fit_of_the_early_years_set_against_the_later_ones(tmp_path):
    files = [CASES / f"water-register/{name}.csv" for name in ("mains", "breaks")]
    (mapping := tmp_path / "mapping.toml").write_text(MAPPING)
    whole, early = (
        fit_history(*files, from_year=2006, to_year=last, forecast_years=5, mapping=mapping)
        for last in (2025, 2020)
    )
    pipes, log = early.forecast, pd.read_csv(files[1]).query("Date >= '2021'")
    later = pipes["id"].map(log["Pipe No."].value_counts()).fillna(0)

    def share(rank):
        """Shares out the worst tenth of the length, one level of the ranking at a time."""
        left, found = pipes["length_km"].sum() / 10, 0.0
        for level in sorted(set(rank), reverse=True):
            km = pipes["length_km"][rank == level].sum()
            found += later[rank == level].sum() * np.clip(left / km, 0, 1)
            left -= km
        return pytest.approx(found / later.sum())

    test = break_checks.back_test(whole)
    assert (test.held_back, test.actual) == (range(2021, 2026), later.sum())
    assert test.expected == pytest.approx(early.summary["expected_failures"])
    assert test.by_forecast == share(pipes["failures_per_km_year"])
    assert test.by_past_breaks == share(pipes["past_failures"] / pipes["length_km"])
    assert test.by_age == share(-pipes["install_year"])
    # With under 50 breaks in the last quarter, more years are held back.
    fewer = replace(whole, breaks=whole.breaks[whole.breaks["year"] != 2025])
    held_back = break_checks.back_test(fewer).held_back
    counts = [(fewer.breaks["year"] >= year).sum() for year in held_back[:2]]
    assert held_back.start < 2021 and counts[0] >= 50 > counts[1]


def test_only_a_pipe_whose_breaks_stopped_is_named(table):
    years = {
        "stopped": [2007, 2007, 2008, 2008, 2009, 2009, 2010, 2020],
        "steady": range(2007, 2027, 2),
        "worsening": [2023, 2024, 2024, 2025, 2026, 2026],
        "few": [2007, 2007, 2007],
    }
    log = pd.Series(years).explode()
    fit = fit_history(
        table("pipes", id=list(years), length_km=1, install_year=1960),
        table("log", id=log.index, date=log.to_numpy()),
        from_year=2007,
        to_year=2026,
        forecast_years=5,
    )
    assert break_checks.stopped_breaking(fit).to_numpy().tolist() == [["stopped", 2010, 7, 1]]
    assert break_checks.back_test(fit) is None
