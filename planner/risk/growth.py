"""What a case's inspection runs show of its tools, its growth and its new defects."""

from dataclasses import dataclass, field
from functools import partial
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from pipeline_models.defects.run_history import DIG
from planner.case.case import Case
from planner.records import records_of
from planner.risk.defect_depths import DefectDepths
from planner.risk.run_readings import SectionRuns
from planner.units import METRIC, Units

# fmt: off
_SECTION_COLUMNS = (
    "section", "runs", "matched_defects", "still_defects", "dig_depths", "growth_mm_per_year",
    "growth_low_mm_per_year", "growth_high_mm_per_year", "forecast_growth_mm_per_year",
    "growth_deviation_mm_per_year", "shows_growth", "new_defects", "new_per_km_year",
    "new_low_per_km_year", "new_high_per_km_year", "new_median_depth_mm", "missing_defects",
    "net_new_per_km_year", "new_by_bias",
)
_RUN_COLUMNS = (
    "section", "year", "readings", "threshold_pct", "bias_pct", "bias_low_pct", "bias_high_pct",
    "scatter_pct", "stated_scatter_pct", "bias_change_pct", "bias_change_low_pct",
    "bias_change_high_pct",
)
# fmt: on
_FEW_TO_MEASURE_BIAS = 10


@dataclass(frozen=True, eq=False)
class GrowthEstimates:
    """`sections` and `runs` cover the sections with more than one depth of some defect.

    `defects` has a row for each of the case's defects. `statements` say the same in words.
    `fitted` holds the fits themselves.
    """

    sections: pd.DataFrame
    runs: pd.DataFrame
    defects: pd.DataFrame
    statements: tuple[str, ...]
    fitted: list[SectionRuns] = field(repr=False)

    @property
    def summary(self) -> dict[str, Any]:
        return {"sections": records_of(self.sections), "runs": records_of(self.runs)}


def estimate_growth(case: Case) -> GrowthEstimates:
    """Fit each section's runs and digs. Intervals are at 95%."""
    depths = DefectDepths(case, pooled=True)
    sections, runs = section_table(depths), run_table(depths)
    said = statements(sections, runs, case.units)
    return GrowthEstimates(sections, runs, defect_table(depths), said, depths.sections)


def section_table(depths: DefectDepths) -> pd.DataFrame:
    rows = [_section_row(runs) for runs in depths.sections]
    return pd.DataFrame(rows, columns=list(_SECTION_COLUMNS))


def run_table(depths: DefectDepths) -> pd.DataFrame:
    rows = []
    for runs in depths.sections:
        history, growth = runs.history, runs.growth
        stated = np.sqrt(history.run_means(history.deviation**2))
        for run, year in enumerate(history.run_year):
            # The threshold is held half a step below the shallowest reading that passes it.
            least_pct = np.ceil(100 * history.threshold[run])
            change = growth.bias_change(run) if run else (np.nan,) * 3
            shares = (*growth.biases[run], growth.scatter[run], stated[run], *change)
            count = int((history.run == run).sum())
            rows.append((runs.name, int(year), count, least_pct, *(100 * s for s in shares)))
    return pd.DataFrame(rows, columns=list(_RUN_COLUMNS))


def defect_table(depths: DefectDepths) -> pd.DataFrame:
    defects, true = depths.case.defects, depths.depths
    readings, is_new = np.ones(len(defects), dtype=int), np.zeros(len(defects), dtype=bool)
    for runs in depths.sections:
        history = runs.history
        listed = history.label < len(defects)
        rows = history.label[listed]
        readings[rows] = np.bincount(history.defect)[listed]
        in_last_run = history.run[history.first] == len(history.run_year) - 1
        is_new[rows] = (runs.arrivals.is_new & in_last_run)[listed]
    wall_mm = defects["wall_mm"].to_numpy(dtype=float)
    table = defects[["id", "section", "site", "distance_m"]].rename(columns={"id": "defect"})
    return table.reset_index(drop=True).assign(
        readings=readings,
        is_new=is_new,
        depth_mm=defects["depth_mm"].to_numpy(),
        true_depth_mm=wall_mm * true.depth,
        true_depth_deviation_mm=wall_mm * np.sqrt(true.depth_variance),
        growth_mm_per_year=wall_mm * true.rate,
        growth_deviation_mm_per_year=wall_mm * np.sqrt(true.rate_variance),
    )


def _section_row(runs: SectionRuns) -> dict[str, Any]:
    history, growth, changes, wall_mm = runs.history, runs.growth, runs.arrivals, runs.wall_mm
    compared = np.bincount(history.defect, (history.run != DIG) * (history.weight > 0)) > 1
    row: dict[str, Any] = {
        "section": runs.name,
        "runs": len(history.run_year),
        "matched_defects": int((compared & history.shows_growth).sum()),
        "still_defects": int((compared & ~history.shows_growth).sum()),
        "dig_depths": int((history.run == DIG).sum()),
        "shows_growth": runs.compares_runs and growth.mean_rate.low > 0,
        "new_defects": int(changes.is_new.sum()),
        "missing_defects": changes.missing,
    }
    if runs.compares_runs:
        rate = growth.mean_rate
        row |= {
            "growth_mm_per_year": wall_mm * rate.value,
            "growth_low_mm_per_year": wall_mm * rate.low,
            "growth_high_mm_per_year": wall_mm * rate.high,
            "forecast_growth_mm_per_year": wall_mm * growth.forecast_rate,
            "growth_deviation_mm_per_year": wall_mm * growth.rate_deviation,
        }
    if changes.km_years:
        new, first_depths = changes.per_km_year(history.site), history.depth[history.first]
        row |= {
            "new_per_km_year": new.value,
            "new_low_per_km_year": new.low,
            "new_high_per_km_year": new.high,
            "net_new_per_km_year": changes.net_count / changes.km_years,
            "new_by_bias": changes.by_bias,
        }
        if changes.is_new.any():
            row["new_median_depth_mm"] = wall_mm * float(np.median(first_depths[changes.is_new]))
    return row


def statements(
    sections: pd.DataFrame, runs: pd.DataFrame, units: Units = METRIC
) -> tuple[str, ...]:
    """The findings in plain sentences. With several sections, each sentence names its own."""
    said: list[str] = []
    for row in records_of(sections):
        tools = records_of(runs[runs["section"] == row["section"]])
        sentences = [*_on_growth(row, units), *_on_tools(row, tools), *_on_new_defects(row, units)]
        prefix = f"Section {row['section']}: " if len(sections) > 1 else ""
        said += [prefix + sentence for sentence in sentences]
    return tuple(said)


def _on_growth(row: dict[str, Any], units: Units) -> list[str]:
    if row["growth_mm_per_year"] is None:
        return ["No growing defect was read in two runs, so growth is assumed and not measured."]
    low, high = row["growth_low_mm_per_year"], row["growth_high_mm_per_year"]
    rate = partial(units.number, unit="mm/year", decimals=3)
    yearly = units.name("mm/year").replace("/", " a ")
    found = (
        f"{rate(row['growth_mm_per_year'])} {yearly} (95% interval: {rate(low)} to {rate(high)}), "
        f"from {row['matched_defects']:,} matched defects"
    )
    used = f"Forecasts use a mean of {rate(row['forecast_growth_mm_per_year'])} {yearly}"
    if row["shows_growth"]:
        return [f"The corrosion is growing, by more than tool bias explains: {found}. {used}."]
    verdict = "Growth cannot be told from tool bias"
    if high < 0:
        verdict = "The defects read shallower by more than the assumed tool bias explains"
    return [
        f"{verdict}: the mean change is {found}. That does not show that growth has stopped. "
        f"{used}, which weighs the runs with the rate that the case assumes."
    ]


def _on_tools(row: dict[str, Any], tools: list[dict[str, Any]]) -> list[str]:
    still, dug = row["still_defects"], row["dig_depths"]
    evidence = [f"{still:,} repaired defects, which cannot have grown"] * bool(still)
    if dug:
        evidence.insert(0, f"{dug:,} depths measured in digs")
    if not evidence:
        sentences = [
            "No repaired defect or dig depth measures the tools' bias, so its size is assumed "
            "(tool_bias_share). Add depths measured in digs to defect_readings.csv to calibrate."
        ]
    else:
        sentences = [f"The tools' bias is measured by {', and by '.join(evidence)}."]
        if still + dug < _FEW_TO_MEASURE_BIAS:
            sentences[0] += " That is few, so it still rests mostly on tool_bias_share."
    comparisons = {
        "bias": ("too deep", "too shallow"),
        "bias_change": ("deeper than the run before", "shallower than the run before"),
    }
    for tool, (name, (deep, shallow)) in product(tools, comparisons.items()):
        value, low, high = (tool[f"{name}{end}_pct"] for end in ("", "_low", "_high"))
        if value is not None and (low > 0 or high < 0):
            least, most = sorted((abs(low), abs(high)))
            sentences.append(
                f"The {tool['year']} run reads {abs(value):.1f}% of wall "
                f"{deep if low > 0 else shallow} ({least:.1f} to {most:.1f})."
            )
    return sentences


def _on_new_defects(row: dict[str, Any], units: Units) -> list[str]:
    if row["new_per_km_year"] is None:
        return []
    if not row["new_defects"]:
        return ["No defect is newly listed in pipe that an earlier run covered."]
    number, text = (partial(style, unit="per km") for style in (units.number, units.text))
    by_bias = ""
    if count := int(row["new_by_bias"]):
        which = "new" if count > 0 else "missing"
        by_bias = f" and tool bias explains at least {abs(count):,} of the {which} ones,"
    return [
        f"{row['new_defects']:,} defects are newly listed in pipe that an earlier run covered: "
        f"{text(row['new_per_km_year'])} a year ({number(row['new_low_per_km_year'])} to "
        f"{number(row['new_high_per_km_year'])}), with a median depth of "
        f"{units.text(row['new_median_depth_mm'], 'mm', 2)}. {row['missing_defects']:,} are no "
        f"longer listed,{by_bias} so the net gain is {text(row['net_new_per_km_year'])} a year."
    ]
