"""A case as it stands after the work in its history: new pipe, renewed members and repairs."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pipeline_models.arrays import Floats, Ints
from planner.case.case import Case
from planner.case.catalogue import ACTIONS, BUILD, LOOP, REPAIR, REPLACE
from planner.case.history import LOOP_SUFFIX, checked_history, positions, unlisted_run_warnings
from planner.errors import Findings, some_of
from planner.tables.columns import Table
from planner.tables.row_faults import flag


def after_work_done(case: Case, table: Table, findings: Findings) -> Case:
    """Apply the history to the case that the other tables state. Raises InputError.

    `history` gains `kind`, and `section_index` for work on pipe that is still in the ground.
    """
    table = checked_history(table, case, findings)
    findings.raise_problems()
    case = _with_depths_found(case, table, findings)
    findings.raise_problems()
    history = table.frame.astype({"year": int}).sort_values("year", kind="stable")
    case = _with_repairs(case, history)
    case = _with_loops(_with_builds(case, history), history)
    section = positions(history["target"], case.sections["id"])
    takes_effect = (history["kind"] == "section") & (history["record_only"] != 1)
    history["section_index"] = np.where(takes_effect, section, -1)
    case = _relaid(case, _latest(history, REPLACE, len(case.sections)))
    laid = np.append(case.sections["install_year"], np.nan)[history["section_index"]]
    history.loc[history["year"] < laid, "section_index"] = -1
    sections = _with_members_renewed(case.sections, history)
    case = replace(case, sections=sections, history=history.reset_index(drop=True))
    return replace(case, warnings=(*findings.warnings, *unlisted_run_warnings(case)))


def _latest(history: pd.DataFrame, action: str, sections: int) -> Floats:
    """For each section, the last year in which it had an action; NaN for none."""
    jobs = history[history["action"] == action]
    years = jobs.groupby("section_index")["year"].max().reindex(range(sections))
    return years.to_numpy(dtype=float)


def _with_repairs(case: Case, history: pd.DataFrame) -> Case:
    """A dig repairs what had been found by then. A later inspection speaks for itself."""
    dug = history[history["action"] == REPAIR].groupby("target")["year"].max()

    def repaired(listed: pd.DataFrame) -> pd.DataFrame:
        year = dug.reindex(listed["site_name"]).to_numpy(dtype=float)
        since = ~listed["repaired"] & (listed["inspection_year"] <= year)
        return listed.assign(repaired=listed["repaired"] | since, repaired_since_run=since)

    return replace(case, defects=repaired(case.defects), anomalies=repaired(case.anomalies))


def _with_depths_found(case: Case, table: Table, findings: Findings) -> Case:
    """A depth found is a reading of the site's deepest metal loss, unless the dig has readings."""
    digs = table.frame.dropna(subset="depth_found_mm")
    if digs.empty:
        return case
    defects, readings = case.defects, case.defect_readings
    deepest = defects.rename_axis("defect_index").reset_index().sort_values("depth_mm")
    deepest = deepest.drop_duplicates("site_name", keep="last")
    found = digs[["year", "target", "depth_found_mm"]].rename_axis("row").reset_index()
    found = found.merge(deepest, left_on="target", right_on="site_name")
    found = found[found["year"] >= found["inspection_year"]]
    measured = readings[(readings["source"] == "dig") & (readings["defect_index"] >= 0)]
    sites = defects["site_name"].to_numpy()[measured["defect_index"]]
    known = set(zip(sites, measured["year"], strict=True))
    is_known = [job in known for job in zip(found["target"], found["year"], strict=True)]
    found = found[~np.array(is_known, dtype=bool)]
    too_deep = found["row"][found["depth_found_mm"] > found["wall_mm"]]
    cause = "is more than the wall. Is it in % of wall?"
    flag(table, findings, table.frame.index.isin(too_deep), "depth_found_mm", cause)
    if (is_crack := found["kind"] == "crack").any():
        findings.warnings.append(
            f"{table.source}: the deepest defect at these sites is a crack, so the depth found "
            f"does not calibrate the tool: {some_of(found['target'][is_crack])}."
        )
    found = found[~is_crack]
    if found.empty:
        return case
    same = ["section", "section_index", "defect_index", "site", "distance_m", "wall_mm", "year"]
    added = found[same].assign(
        defect=found["id"],
        depth_mm=found["depth_found_mm"],
        source="dig",
        status="matched",
        confidence=1.0,
        repaired=False,
    )
    added = added.reindex(columns=readings.columns)
    return replace(case, defect_readings=_joined(readings, added))


def _with_builds(case: Case, history: pd.DataFrame) -> Case:
    built = history[history["action"] == BUILD].set_index("target")["year"]
    links, sections = case.links.copy(), case.sections.copy()
    year = built.reindex(links["id"]).where(links["candidate"].to_numpy()).to_numpy(dtype=float)
    if np.isnan(year).all():
        return case
    links["candidate"] &= np.isnan(year)
    links["build_cost"] = links["build_cost"].where(np.isnan(year))
    laid = np.append(year, np.nan)[sections["link_index"]]
    sections["install_year"] = sections["install_year"].where(np.isnan(laid))
    return _relaid(replace(case, links=links, sections=sections), laid)


def _with_loops(case: Case, history: pd.DataFrame) -> Case:
    """Each loop becomes a link beside the old one, with an as-new copy of each section."""
    looped = history[history["action"] == LOOP].set_index("target")["year"]
    if looped.empty:
        return case
    links, count = case.links, len(case.sections)
    links = links.assign(looped=links["id"].isin(looped.index))
    loops = links[links["looped"]]
    rows = np.flatnonzero(case.sections["link_index"].isin(loops.index))

    def with_copies(sections: pd.DataFrame) -> pd.DataFrame:
        copies = sections.iloc[rows].copy()
        for column in ("id", "link", "line"):
            copies[column] = copies[column].where(
                copies[column] == "", copies[column] + LOOP_SUFFIX
            )
        copies["link_index"] = len(links) + loops.index.get_indexer(pd.Index(copies["link_index"]))
        blank = [key for key in copies.columns if key.endswith("_year") and "_per_" not in key]
        return _joined(sections, copies.assign(**dict.fromkeys(blank, np.nan)))

    rates = case.rates[case.rates["section_index"].isin(rows)]
    rates = rates.assign(
        section=rates["section"] + LOOP_SUFFIX,
        section_index=count + np.searchsorted(rows, rates["section_index"]),
    )
    year = looped.reindex(case.sections["link"].iloc[rows]).to_numpy(dtype=float)
    new, carried = case.new_sections, case.carried
    case = replace(
        case,
        links=_joined(links, loops.assign(id=loops["id"] + LOOP_SUFFIX)),
        sections=with_copies(case.sections),
        new_sections=new if new.empty else with_copies(new),
        carried=carried if carried.empty else _joined(carried, carried.iloc[rows]),
        rates=_joined(case.rates, rates),
    )
    return _relaid(case, np.append(np.full(count, np.nan), year))


def _relaid(case: Case, year: Floats) -> Case:
    """The case with each section that has a `year` laid anew then, as a plan would lay it."""
    old = case.sections
    is_new = ~np.isnan(year) & ~(year < old["install_year"].to_numpy())
    if not is_new.any():
        return case
    year, rows = np.where(is_new, year, np.nan), np.flatnonzero(is_new)
    new = (old if case.new_sections.empty else case.new_sections).iloc[rows].copy()
    new["install_year"], new["rate_factor"] = year[rows], new["new_rate_factor"]
    new["candidate"], new["new_type"], new["discovery_date"] = False, "", np.nan
    new["held_pressure_mpa"] = new["held_date"] = np.nan
    new["past_failures"] *= 0
    for member in _dated_members(old):
        renewed, surveyed = (old[f"{member}_{end}"].iloc[rows] for end in ("year", "survey_year"))
        is_later = surveyed > year[rows]
        new[f"{member}_year"] = renewed.where(renewed > year[rows])
        new[f"{member}_survey_year"] = surveyed.where(is_later)
        new[f"{member}_condition"] = old[f"{member}_condition"].iloc[rows].where(is_later, "")

    def swapped(sections: pd.DataFrame) -> pd.DataFrame:
        parts: list[pd.DataFrame] = [sections[~is_new], new] if len(sections) else [sections]
        return pd.concat(parts).sort_index()

    rates = case.rates
    as_new = rates.groupby(["section_index", "threat"])["new_rate_per_km_year"].transform("max")
    rate = rates["rate_per_km_year"].mask(rates["section_index"].isin(rows), as_new.fillna(0))
    return replace(
        _without_old_findings(case, year),
        sections=swapped(old),
        new_sections=swapped(case.new_sections),
        rates=rates.assign(rate_per_km_year=rate),
    )


def _without_old_findings(case: Case, laid: Floats) -> Case:
    """What was found in a pipe leaves with it."""

    def kept(frame: pd.DataFrame, column: str) -> pd.DataFrame:
        since = laid[frame["section_index"].to_numpy(dtype=int)]
        return frame.iloc[np.flatnonzero(np.isnan(since) | (frame[column] > since))]

    defects, readings = kept(case.defects, "inspection_year"), kept(case.defect_readings, "year")
    index: Ints = defects.index.get_indexer(pd.Index(readings["defect_index"]))
    is_orphan = (index < 0) & (readings["defect_index"] >= 0)
    tables = {
        "defects": defects,
        "defect_readings": readings.assign(defect_index=index)[~is_orphan],
        "anomalies": kept(case.anomalies, "inspection_year"),
        "landmarks": kept(case.landmarks, "inspection_year"),
        "run_coverage": kept(case.run_coverage, "year"),
    }
    return replace(case, **{name: t.reset_index(drop=True) for name, t in tables.items()})  # type: ignore[arg-type]


def _with_members_renewed(sections: pd.DataFrame, history: pd.DataFrame) -> pd.DataFrame:
    """Work that has no column, such as a support, is read from the history by the threats' laws."""
    sections = sections.copy()
    for name, action in ACTIONS.items():
        if (member := action.renews) in _dated_members(sections):
            year = _latest(history, name, len(sections))
            sections[f"{member}_year"] = np.fmax(sections[f"{member}_year"], year)
            is_outdated = sections[f"{member}_survey_year"] <= year
            sections.loc[is_outdated, f"{member}_survey_year"] = np.nan
            sections.loc[is_outdated, f"{member}_condition"] = ""
    return sections


def _dated_members(sections: pd.DataFrame) -> list[str]:
    return [key.removesuffix("_survey_year") for key in sections.columns if "_survey_" in key]


def _joined(first: pd.DataFrame, second: pd.DataFrame) -> pd.DataFrame:
    parts = [frame for frame in (first, second) if len(frame)] or [first]
    return pd.concat(parts, ignore_index=True)
