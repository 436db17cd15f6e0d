"""The failure rates of a register's pipes, and of the pipe that would replace them."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from planner.case.defaults import defaults
from planner.errors import InputError, Problem, agreeing, some_of
from planner.fitting import break_checks
from planner.fitting.history import UNGROUPED, HistoryFit, section_type
from planner.importers.register.materials import material_of
from planner.importers.writing import AssumedValues
from planner.tables.units import key_of

NEW_TYPE = "new_pipe"
_RECENT_YEARS = 25
_BUILT_IN = {"gas": "protected", "oil": "protected", "hot_water": "channel"}


@dataclass(frozen=True)
class Rates:
    """Columns for sections.csv, the [types] that they name, and what both rest on.

    `assumed` has, for each sentence or warning about values of case.toml, those values.
    """

    columns: pd.DataFrame
    types: dict[str, dict[str, Any]]
    assumptions: list[str]
    assumed: AssumedValues = field(default_factory=dict)

    @property
    def base(self) -> str:
        """The built-in type on which all the pipes' types rest."""
        return "empirical" if self.types else str(self.columns["type"].iloc[0])


def fitted_rates(
    fit: HistoryFit, product: str, new_material: str | None, warnings: list[str]
) -> Rates:
    """The rates that a log shows. New pipe breaks like the recent pipe of one material."""
    summary, pipes = fit.summary, fit.forecast
    low, high = summary["expected_failures_interval"]
    stated = [
        f"Failure rates are fitted to {summary['past_failures']:,} breaks from "
        f"{summary['from_year']} to {summary['to_year']}. With no renewal, the fit expects "
        f"{summary['expected_failures']:,.0f} breaks in the {summary['forecast_years']} years "
        f"after {summary['to_year']} ({low:,} to {high:,}, with 95% probability).",
        _back_test(fit),
    ]
    if "removed_year" in pipes and (count := int(pipes["removed_year"].notna().sum())):
        subject = agreeing(
            count, "pipe that has been replaced counts", "pipes that have been replaced count"
        )
        stated.append(f"{subject} in the fit for the years before that.")
    warnings += _stopped_breaking(fit)
    since = summary["to_year"] + 1 - _RECENT_YEARS
    observed = pipes[pipes["install_year"] <= summary["to_year"]]
    recent = observed[observed["install_year"] >= since]
    group = _named_group(new_material, observed) if new_material else _most_laid(recent)
    doubts = []
    if group is None and product == "water":
        new_type, sentence = _assumed_new_pipe(new_material, pipes)
    else:
        if group is None and new_material:
            raise _unknown_material(new_material, observed)
        group = group or _most_laid(
            observed[observed["install_year"] == observed["install_year"].max()]
        )
        of_group = observed[observed["group"] == group]
        if of_group["install_year"].max() < since:
            since = of_group["install_year"].max() // 10 * 10
            doubts.append(
                f"No pipe like the new one was laid in the {_RECENT_YEARS} years up to "
                f"{summary['to_year']}, so older pipe stands in, and the gain from renewal may be "
                f"understated. State the rate of new pipe under [types.{NEW_TYPE}] in case.toml."
            )
        like = of_group[of_group["install_year"] >= since]
        law = next(row for row in summary["groups"] if row["group"] == group)
        vintage = float(np.average(like["vintage_factor"], weights=like["length_km"]))
        new_type = section_type(law["shape"], law["scale_years"], vintage)
        sentence = (
            f"New pipe is{'' if group == UNGROUPED else f' {group}, and is'} taken to break like "
            f"the {like['length_km'].sum():,.1f} km laid since {since} "
            f"({like['past_failures'].sum():,} breaks on record)"
            f"{', and not to age' if law['shape'] == 1 else ''}. See --new-material."
        )
    columns = fit.sections[["type", "rate_factor", "new_rate_factor", "past_failures"]]
    types = {**fit.settings["types"], NEW_TYPE: new_type}
    assumed = dict.fromkeys([sentence, *doubts], _rate_keys(types, [NEW_TYPE]))
    warnings += doubts
    return Rates(columns.assign(new_type=NEW_TYPE), types, [*stated, sentence], assumed)


def _rate_keys(types: dict[str, dict[str, Any]], names: list[str]) -> dict[str, float | str]:
    return {
        f"types.{name}.{key}": value
        for name in names
        for key, value in types[name].items()
        if key != "base" and value
    }


def _back_test(fit: HistoryFit) -> str:
    if (test := break_checks.back_test(fit)) is None:
        return (
            "The log is too short, or has too few breaks, to test the forecast on its last years."
        )
    first, last = test.held_back[0], test.held_back[-1]
    return (
        f"As a test, a fit to the breaks before {first} forecast {test.expected:,.0f} for {first} "
        f"to {last}, and {test.actual:,} occurred. The {break_checks.WORST_SHARE:.0%} of the "
        f"length that it ranked worst had {test.by_forecast:.0%} of them. Ranking by past breaks "
        f"per km found {test.by_past_breaks:.0%}, and ranking by age {test.by_age:.0%}."
    )


def _stopped_breaking(fit: HistoryFit) -> list[str]:
    pipes = [
        f"{row['id']} ({row['early']} by {row['year']}, {row['later']} since)"
        for row in break_checks.stopped_breaking(fit).to_dict("records")
    ]
    warning = (
        f"Breaks have all but stopped on {some_of(pipes, 8)}. The forecast still counts them. If "
        "such a pipe was replaced or lined, give it that year as its year laid, and import again."
    )
    return [warning] if pipes else []


def assumed_rates(
    pipes: pd.DataFrame, product: str, new_material: str | None, warnings: list[str]
) -> Rates:
    """The rates for a register that comes without a log."""
    advice = "Give --log to fit the rates to your own breaks."
    if product in _BUILT_IN:
        if new_material:
            raise InputError(Problem("--new-material", f"needs --log for {product} lines."))
        warnings.append(
            f"There is no log, so every pipe has the default rates of a {_BUILT_IN[product]} steel "
            f"line, whatever its material. {advice}"
        )
        return Rates(pd.DataFrame({"type": [_BUILT_IN[product]] * len(pipes)}), {}, [])
    materials = {name: material_of(name) for name in pipes["group"].unique()}
    types = {f"assumed_{name}": _assumed_type(name) for name in sorted(set(materials.values()))}
    of_materials = (
        "Each material has an assumed, constant rate of breaks, under [types] in case.toml."
    )
    assumed = {of_materials: _rate_keys(types, list(types))}
    types[NEW_TYPE], sentence = _assumed_new_pipe(new_material, pipes)
    assumed[sentence] = _rate_keys(types, [NEW_TYPE])
    warnings.append(
        "There is no log, so the plan cannot tell good pipes from bad ones of one material. "
        + advice
    )
    columns = {"type": "assumed_" + pipes["group"].map(materials), "new_type": NEW_TYPE}
    return Rates(
        pd.DataFrame(columns).reset_index(drop=True), types, [of_materials, sentence], assumed
    )


def _assumed_type(material: str) -> dict[str, Any]:
    rate = defaults("water_main_breaks_per_km_year")[material].value
    return {"base": "empirical", "base_rate_per_km_year": rate}


def _assumed_new_pipe(name: str | None, pipes: pd.DataFrame) -> tuple[dict[str, Any], str]:
    name = name or "plastic"
    if (material := material_of(name)) == "other":
        raise _unknown_material(name, pipes)
    new_type = _assumed_type(material)
    return new_type, (
        f"New pipe is {name}, with an assumed {new_type['base_rate_per_km_year']:g} breaks "
        "per km-year. That rate does not rise with age. See --new-material."
    )


def _named_group(name: str, pipes: pd.DataFrame) -> str | None:
    return next((group for group in pipes["group"].unique() if key_of(group) == key_of(name)), None)


def _most_laid(pipes: pd.DataFrame) -> str | None:
    return str(pipes.groupby("group")["length_km"].sum().idxmax()) if len(pipes) else None


def _unknown_material(name: str, pipes: pd.DataFrame) -> InputError:
    groups = some_of(sorted(pipes["group"].unique()), 20)
    cause = f"is {name!r}, for which no rate of breaks is known. The register has: {groups}."
    return InputError(Problem("--new-material", cause))
