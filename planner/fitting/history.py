"""`fit history`: each pipe's breaks to come, from a register and a log of breaks."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pipeline_models.ageing import break_history, break_interval
from pipeline_models.ageing.break_history import GroupLaw, Record, SizeLaw
from pipeline_models.ageing.break_interval import Forecast
from pipeline_models.arrays import Bools, Floats, Ints, Values
from pipeline_models.statistics import indicators
from planner.errors import agreeing, some_of
from planner.fitting import log_years
from planner.fitting.break_tables import PASSED_ON, read_log, read_register, usable_breaks
from planner.fitting.records import File, Records
from planner.fitting.result import Fit
from planner.records import records_of
from planner.tables.columns import Table

UNGROUPED = "ungrouped"


@dataclass(frozen=True)
class HistoryFit(Fit):
    """`forecast` and `sections` have a row for each pipe. A case reads `sections` as it is.

    `set_aside` lists the rows of both files that were not used. `breaks` has the `year` of each
    break that was, and its `pipe` as a row number of `forecast`.
    """

    forecast: pd.DataFrame
    groups: pd.DataFrame
    sections: pd.DataFrame
    set_aside: pd.DataFrame = field(default_factory=pd.DataFrame)
    breaks: pd.DataFrame = field(default_factory=pd.DataFrame)


@dataclass(frozen=True)
class NetworkFit:
    """Each group's record and law. `per_km` is each pipe's forecast, and `by_year` is each group's
    breaks in the years fitted and then in those forecast."""

    sizes: SizeLaw
    groups: list[tuple[Record, GroupLaw]]
    vintage_factor: Floats
    own_factor: Floats
    per_km: Floats
    by_year: Floats


def fit_history(
    register: File,
    log: File,
    *,
    from_year: int,
    to_year: int,
    forecast_years: int,
    mapping: File | None = None,
) -> HistoryFit:
    """Fit the breaks of from_year to to_year, both included, and forecast the years after."""
    records = Records(mapping)
    check_years(from_year, to_year, records)
    records.check_option("--forecast-years", forecast_years, 1, 150)
    pipes, breaks = records.attempt(
        lambda: read_register(register, records), lambda: read_log(log, records)
    )
    if blanks := int(pipes.frame["diameter_mm"].isna().sum()):
        subject = agreeing(blanks, "pipe has", "pipes have")
        records.warn(f"{subject} no diameter_mm. The fit needs none, but a case does.")
    return fit_tables(pipes, breaks, range(from_year, to_year + 1), forecast_years, records)


def check_years(from_year: int, to_year: int, records: Records) -> None:
    """Note years that cannot be those of a log."""
    records.check_option("--from-year", from_year, 1800, 2300)
    records.check_option("--to-year", to_year, min(from_year, 2300), 2300)


def fit_tables(
    pipes: Table, log: Table, years: range, forecast_years: int, records: Records
) -> HistoryFit:
    """Fit the breaks of `years`, from tables that `read_register` and `read_log` gave.

    If the pipes have a column `removed_year`, each counts only until that year begins.
    """
    frame = pipes.frame.reset_index(drop=True)
    group = frame["group"].replace("", UNGROUPED)
    names, number = np.unique(group.to_numpy(dtype=str), return_inverse=True)
    network = _network(pipes, log, years, records)
    diameter_mm = frame["diameter_mm"].to_numpy()
    fitted = fit_network(network, diameter_mm, number, years, forecast_years, removed_years(frame))
    sizes, per_km = fitted.sizes, fitted.per_km
    vintage, own = fitted.vintage_factor, fitted.own_factor
    size_factor = sizes.diameter_factor * sizes.length_factor
    rows, types = [], {}
    for index, (name, (record, law)) in enumerate(zip(names.tolist(), fitted.groups, strict=True)):
        expected = float(per_km[number == index] @ record.length_km)
        rows.append(_group_row(name, record, law, expected))
        types[f"fitted_{name}"] = section_type(law.shape, law.scale_years)
    year = (network.install_year[network.broken_pipe] + network.break_age_years).astype(int)
    breaks = pd.DataFrame({"pipe": network.broken_pipe, "year": year})
    *intervals, whole = _intervals(number[network.broken_pipe], year, fitted.by_year, years)
    groups = pd.DataFrame(rows)
    groups[["expected_failures_low", "expected_failures_high"]] = intervals
    _judge(groups, len(years), forecast_years, records)

    forecast = pd.DataFrame(
        {
            "id": frame["id"],
            "expected_failures": per_km * network.length_km,
            "failures_per_km_year": without_noise(per_km / forecast_years),
            "group": group,
            "length_km": network.length_km,
            "install_year": network.install_year.astype(int),
            "past_failures": network.breaks.astype(int),
            "vintage_factor": vintage,
            "own_factor": own,
            "diameter_factor": sizes.diameter_factor,
            "length_factor": sizes.length_factor,
        }
    )
    forecast = forecast.join(frame.filter(["removed_year"]))
    sections = forecast[["id", "length_km", "install_year"]].assign(
        type="fitted_" + group,
        diameter_mm=frame["diameter_mm"],
        rate_factor=vintage * own * size_factor,
        **{name: frame[name] for name in PASSED_ON if name in pipes.headers},
        new_rate_factor=size_factor,
        past_failures=forecast["past_failures"],
    )
    figures = {
        "from_year": years[0],
        "to_year": years[-1],
        "forecast_years": forecast_years,
        "pipes": len(frame),
        "length_km": float(network.length_km.sum()),
        "past_failures": len(network.broken_pipe),
        "expected_failures": float(forecast["expected_failures"].sum()),
        "expected_failures_interval": list(whole),
        "diameter_exponent": sizes.diameter_exponent,
        "length_exponent": sizes.length_exponent,
        "groups": records_of(groups),
    }
    fit = records.result(figures, {"types": types})
    tables: dict[str, Any] = {"forecast": forecast, "groups": groups, "sections": sections}
    return HistoryFit(**vars(fit), **tables, set_aside=records.rows_set_aside(), breaks=breaks)


def removed_years(pipes: pd.DataFrame) -> Floats:
    """The year in which each pipe was replaced; infinite if it is in service."""
    years = pipes.reindex(columns=["removed_year"])["removed_year"]
    return years.fillna(np.inf).to_numpy(dtype=float)


def fit_network(
    network: Record,
    diameter_mm: Floats,
    group: Ints,
    years: range,
    forecast_years: int,
    removed: Values = np.inf,
) -> NetworkFit:
    """Fit the law of size to all pipes, and then each group. Groups are numbered from 0."""
    sizes = break_history.fit_sizes(network, diameter_mm, group)
    network = replace(network, size_factor=sizes.diameter_factor * sizes.length_factor)
    edges = np.arange(years.start, years.stop + forecast_years + 1)
    vintage, own, per_km = np.ones((3, len(group)))
    groups, by_year = [], np.zeros((group.max() + 1, len(edges) - 1))
    lives = np.column_stack(np.broadcast_arrays(network.install_year, removed))
    for index in range(len(by_year)):
        member = group == index
        record = _part(network, member)
        law = break_history.fit_group(record, network)
        vintage[member], own[member] = law.vintage_factor, law.own_factor
        factor = law.vintage_factor * law.own_factor * record.size_factor
        spans, cohort = np.unique(lives[member], axis=0, return_inverse=True)
        cohort, ages = cohort.ravel(), np.minimum(edges, spans[:, 1:]) - spans[:, :1]
        curve = (np.maximum(ages, 0) / law.scale_years) ** law.shape
        per_km[member] = factor * (curve[:, -1] - curve[:, len(years)])[cohort]
        by_year[index] = np.bincount(cohort, factor * record.length_km) @ np.diff(curve)
        groups.append((record, law))
    return NetworkFit(sizes, groups, vintage, own, per_km, by_year)


def section_type(shape: float, scale_years: float, factor: float = 1.0) -> dict[str, Any]:
    """The keys of a [types.NAME] whose pipes break `factor` times as often as a fitted law says."""
    if shape == 1:
        return {"base": "empirical", "base_rate_per_km_year": factor / scale_years}
    curve = {"ageing_shape": shape, "ageing_scale_years": scale_years / factor ** (1 / shape)}
    return {"base": "empirical", "base_rate_per_km_year": 0.0, **curve}


def _network(pipes: Table, log: Table, years: range, records: Records) -> Record:
    pipe, year = usable_breaks(log, pipes, years[0], years[-1], records)
    length_km = pipes.frame["length_km"].to_numpy()
    laid = np.floor(pipes.frame["install_year"].to_numpy())
    in_service_km = np.array([length_km[laid <= each].sum() for each in years])
    dates = log.frame["date"].to_numpy()
    log_years.check_coverage(dates, in_service_km, years[0], years[-1], records)
    return observed(length_km, laid, pipe, year, years, removed_years(pipes.frame))


def observed(
    length_km: Floats,
    laid: Floats,
    pipe: Ints,
    year: Floats,
    years: range,
    removed: Values = np.inf,
) -> Record:
    """The record of pipes over `years`, in which each break has its `pipe` and its `year`."""
    first_age, last_age = (
        np.maximum(np.minimum(edge, removed) - laid, 0.0) for edge in (years.start, years.stop)
    )
    return Record(
        length_km, laid, first_age, last_age, broken_pipe=pipe, break_age_years=year - laid[pipe]
    )


def _intervals(group: Ints, year: Ints, by_year: Floats, years: range) -> list[tuple[int, int]]:
    """Each group's interval, and last the network's, from the breaks' groups and years."""
    breaks = np.zeros((len(by_year), len(years)))
    np.add.at(breaks, (group, year - years.start), 1)
    forecasts = [
        Forecast(seen, fitted[: len(years)], fitted[len(years) :])
        for seen, fitted in (*zip(breaks, by_year, strict=True), (breaks.sum(0), by_year.sum(0)))
    ]
    shared = break_interval.year_variance(forecasts[-1])
    return [break_interval.interval(forecast, shared) for forecast in forecasts]


def without_noise(rates: Floats) -> Floats:
    """Nine digits, so that pipes of equal risk tie and no processor's last digit ranks them."""
    mantissa, exponent = np.frexp(rates)
    return np.asarray(np.ldexp(np.round(mantissa, 9), exponent))


def _part(network: Record, member: Bools) -> Record:
    own = member[network.broken_pipe]
    return Record(
        length_km=network.length_km[member],
        install_year=network.install_year[member],
        first_age_years=network.first_age_years[member],
        last_age_years=network.last_age_years[member],
        broken_pipe=(np.cumsum(member) - 1)[network.broken_pipe[own]],
        break_age_years=network.break_age_years[own],
        size_factor=np.broadcast_to(network.size_factor, member.shape)[member],
    )


def _group_row(name: str, record: Record, law: GroupLaw, expected: float) -> dict[str, Any]:
    failures, km_years = len(record.broken_pipe), float(record.km_years.sum())
    rate, low, high = map(float, indicators.failure_flow(failures, km_years))
    return {
        "group": name,
        "pipes": len(record.length_km),
        "length_km": float(record.length_km.sum()),
        "km_years": km_years,
        "past_failures": failures,
        "past_rate_per_km_year": rate,
        "past_rate_per_km_year_low": low,
        "past_rate_per_km_year_high": high,
        "shape": law.shape,
        "scale_years": law.scale_years,
        "basis": law.basis,
        "apparent_shape": law.apparent_shape,
        "timing_shape": law.timing_shape,
        "expected_failures": expected,
    }


def _judge(groups: pd.DataFrame, fitted_years: int, forecast_years: int, records: Records) -> None:
    few = groups[groups["basis"] == "few_breaks"]
    if len(few):
        # A few stray pipes of odd materials do not make the whole forecast weak.
        matters = few["expected_failures"].sum() > groups["expected_failures"].sum() / 5
        warn = records.mark_weak if matters else records.warn
        warn(
            f"{some_of(few['group'], 12)}: fewer than {break_history.FEWEST_BREAKS} breaks, so "
            "the rate is constant, rough, and drawn towards the whole network's."
        )
    for row in groups[groups["basis"] == "vintage"].to_dict("records"):
        records.warn(
            f"{row['group']}: the ages of the pipes that break suggest ageing of shape "
            f"{row['apparent_shape']:.2f}, where 1 is none, but the dates of each pipe's own "
            f"breaks give {row['timing_shape']:.2f}. The difference is put down to the quality of "
            "pipe in each decade, and "
            + ("the rate is constant." if row["shape"] == 1 else f"{row['shape']:.3g} is used.")
        )
    if len(doubtful := groups[groups["basis"] == "unconfirmed_ageing"]):
        records.mark_weak(
            f"the ageing of {some_of(doubtful['group'], 12)} rests on old pipes against young; the "
            "log is too short to confirm it. If the old ones were made worse, the forecast is high."
        )
    if len(steady := groups[groups["basis"] == "no_ageing"]):
        records.warn(f"{some_of(steady['group'], 12)}: no ageing shows, so the rate is constant.")
    if len(steep := groups[groups["shape"] > 0.99 * break_history.MOST_SHAPE]):
        records.mark_weak(f"the shape of {some_of(steep['group'])} ran to its limit.")
    if forecast_years > fitted_years:
        records.warn(f"{forecast_years} years are forecast from only {fitted_years} on record.")
