"""Reliability indicators of every section, site and link, with no work done at all."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import exprel

from pipeline_models.arrays import Floats
from planner.case.case import Case
from planner.evaluation import risk_tables
from planner.evaluation.outcome import Outcome
from planner.evaluation.risk_tables import WITHOUT, by_year
from planner.progress import announce
from planner.risk.model import RiskModel
from planner.risk.supply import NEVER
from planner.studies import side_studies
from planner.studies.depths import depths_in_year
from planner.studies.forecast_checks import forecast_checks
from planner.studies.network_state import NetworkState, network_state
from planner.studies.provenance import provenance

_ALMOST_SURE = 1 - 1e-16
_COMPUTED_BELOW = 0.01
"""A mean life counts as computed if no more than this survives the life years."""


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """`tables` maps the name of each CSV file, without its ending, to its data frame.

    `threats`, `sections`, `sites` and `links` are totals over the life years.
    """

    case: Case
    summary: dict[str, Any]
    tables: dict[str, pd.DataFrame]
    threats: pd.DataFrame
    sections: pd.DataFrame
    sites: pd.DataFrame
    links: pd.DataFrame
    network: NetworkState | None = None


def assessment(
    model: RiskModel, limit: float, sag_probability: float, depths_in: int | None = None
) -> Assessment:
    """`limit` is the yearly failure probability whose first passing is sought."""
    depths, warnings = (None, []) if depths_in is None else depths_in_year(model.sites, depths_in)
    nothing = model.work.nothing()
    outcome = Outcome(model, nothing, whole=nothing)
    announce("Working out reliability indicators")
    case, chances = model.case, model.sites.chances
    site_hazard = -np.log1p(-np.minimum(chances.hazard, _ALMOST_SURE))
    section_hazard = outcome.spread_failures + model.per_section @ site_hazard
    hazards = {
        "section": (case.sections["id"], section_hazard),
        "site": (model.sites.names, site_hazard),
        "link": (case.links["id"], model.per_link @ section_hazard),
    }
    extras: dict[str, dict[str, Floats]] = {
        "section": {
            "expected_failures": outcome.section_failures,
            "expected_cost": outcome.section_loss,
            **_probabilities_by_threat(outcome, site_hazard),
        },
        "site": {"rupture_probability": chances.rupture, "leak_probability": chances.leak},
        "link": {
            "expected_failures": model.per_link @ outcome.section_failures,
            "unavailability": outcome.unavailability,
        },
    }
    indicators = pd.concat(
        [_indicators(model, kind, *pair, limit) for kind, pair in hazards.items()],
        ignore_index=True,
    )
    tables = {"indicators": indicators, "sites": risk_tables.site_table(model)}
    for kind, (ids, hazard) in hazards.items():
        course = {
            "failure_probability": -np.expm1(-hazard),
            "survival": np.exp(-np.cumsum(hazard, axis=1)),
            "hazard": hazard,
        }
        tables[f"{kind}_years"] = by_year(kind, ids, model.years, **course, **extras[kind])
    tables |= {
        "protection": side_studies.protection(model),
        "redundancy": side_studies.parallel_lines(outcome),
        "settlement": side_studies.sag_limits(model, sag_probability),
        "cracks": side_studies.crack_growth(model),
        "measures": side_studies.measures(outcome),
    }
    if model.code:
        tables["conditions"] = model.conditions.reset_index(drop=True)
        if len(model.sites.anomaly_rows):
            tables["anomalies"] = model.anomalies
    network = network_state(model.outages) if len(case.links) else None
    if network:
        tables |= {"outages": network.outages, "pressures": network.pressures}
    passing = indicators["limit_year"].notna().groupby(indicators["kind"]).sum()
    summary: dict[str, Any] = {
        "expected_failures_first_year": float(outcome.failures_by_year[0]),
        "expected_failures": float(outcome.failures_by_year.sum()),
        "expected_failures_by_year": outcome.failures_by_year.tolist(),
        "discounted_loss": outcome.costs.failures + outcome.costs.lost_supply,
        "expected_casualties": outcome.casualties(),
        "limit": limit,
        "passing_the_limit": {kind: int(passing.get(kind, 0)) for kind in hazards},
        "sag_probability": sag_probability,
        **forecast_checks(outcome),
        **provenance(model),
    }
    if depths is not None:
        tables["depths"] = depths
        summary |= {"depths_in": depths_in, "warnings": [*summary["warnings"], *warnings]}
    totals = [
        table(outcome, outcome).pipe(lambda t: t.drop(columns=t.filter(like=WITHOUT).columns))
        for table in (risk_tables.threat_table, risk_tables.section_table, risk_tables.link_table)
    ]
    return Assessment(
        case, summary, tables, totals[0], totals[1], tables["sites"], totals[2], network=network
    )


def _indicators(
    model: RiskModel, kind: str, ids: Any, hazard: Floats, limit: float
) -> pd.DataFrame:
    """Mean life is the time to the next failure; past the life years the last hazard is held."""
    cumulative = np.cumsum(hazard, axis=1)
    survival = np.exp(-cumulative[:, -1])
    within = (np.exp(hazard - cumulative) * exprel(-hazard)).sum(axis=1)
    beyond = survival / np.where(hazard[:, -1] > 1e-300, hazard[:, -1], np.nan)
    over = -np.expm1(-hazard) > limit
    first = np.where(over.any(axis=1), over.argmax(axis=1), NEVER)
    return pd.DataFrame(
        {
            "kind": kind,
            "id": pd.Index(ids).astype(str),
            "failure_probability": -np.expm1(-hazard[:, 0]),
            "survival": survival,
            "mean_life_years": within + np.where(survival > 1e-12, beyond, 0),
            "mean_life_extrapolated": survival > _COMPUTED_BELOW,
            "limit_year": risk_tables.calendar_years(model, first),
        }
    )


def _probabilities_by_threat(outcome: Outcome, site_hazard: Floats) -> dict[str, Floats]:
    """The yearly probability of a failure by each threat alone."""
    model = outcome.model
    hazards: dict[str, Floats] = {}
    for exposure, failures in model.sections.by_threat(outcome.schedule.done):
        hazards.setdefault(exposure.name, np.zeros(model.sections.shape))[exposure.law.rows] += (
            failures
        )
    for name, share in model.sites.threat_shares().items():
        hazards[name] = model.per_section @ (site_hazard * share)
    return {f"probability_{name}": -np.expm1(-hazard) for name, hazard in hazards.items()}
