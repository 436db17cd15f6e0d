"""What the code demands, in words and tables. The urgent part opens every result."""

from typing import Any

import pandas as pd

from planner.errors import agreeing
from planner.records import records_of
from planner.report.blocks import Block, Grid, Section, bullets
from planner.report.pressure_views import (
    DOUBTFUL,
    derivation,
    is_doubtful,
    meanwhile,
    pressure,
    without_toughness,
)
from planner.report.text import counted, words
from planner.studies.conditions import ON_PRESSURE, ON_RUN
from planner.units import Units

Summary = dict[str, Any]
RECALLED = "* This rule is recalled, and was not checked against its source."
_LEFT_OUT = (
    " This leaves out any dents, gouges and weld anomalies, since the listing was imported with no "
    "rule set. Import it again with --like and this case."
)
_MOST_ROWS = 5000
_NOUNS = {
    "dent": ("dent", "dents"),
    "gouge": ("gouge", "gouges"),
    "weld_anomaly": ("weld anomaly", "weld anomalies"),
}


def opening(summary: Summary, units: Units) -> list[str]:
    """The sentences that must be read before any other result."""
    said = [_without_probability(summary)]
    if code := summary.get("code"):
        first = f"{_urgency(code, summary['start_year'])} {meanwhile(summary, units)}".strip()
        first += _LEFT_OUT if code.get("anomalies_left_out") else ""
        later = f"{_to_confirm(code)} {_next_run(code)}".strip()
        said = [first, without_toughness(code), _waiting(code), later, *said]
    return [sentence for sentence in said if sentence]


def urgent(summary: Summary, units: Units, most: int, is_brief: bool = False) -> Section:
    """Each site with an immediate or overdue condition, by its worst one."""
    if not (rows := summary.get("code", {}).get("urgent")):
        return Section("", [])
    table = pd.DataFrame(rows[:most])
    more = summary["code"]["urgent_sites"] - len(table)
    note = (
        "Each site is shown by its most urgent condition. Depth and burst ratio are at the "
        "inspection, and a second ratio is that of seam corrosion as a crack. "
        '"Hold to" is the highest pressure at which all of the site may wait, '
        f"with its growth to {summary['start_year']}."
    )
    note += f" conditions.csv has {counted(more, 'more site')}." if more else ""
    blocks: list[Block] = [_grid(table, units, is_by_site=True, is_brief=is_brief), note]
    blocks += [RECALLED * bool(table["recalled"].any())]
    blocks += [DOUBTFUL * any(map(is_doubtful, rows[:most])), *derivation(summary, units)]
    return Section("Immediate and overdue", blocks)


def not_assessed(summary: Summary) -> Section:
    """The anomalies that the rules could not judge, by kind and cause."""
    said = []
    for group in summary.get("without_probability", {}).get("not_assessed_by_cause", ()):
        subject = agreeing(group["anomalies"], *_NOUNS[group["kind"]])
        text = f"{subject} at {counted(group['sites'], 'site')}: {group['cause']}."
        if group["least_repair_depth_pct"] is not None:
            ends = (group[f"{end}_repair_depth_pct"] for end in ("least", "greatest"))
            span = " to ".join(dict.fromkeys(f"{pct:.0f}%" for pct in ends))
            whole = "diameter" if group["kind"] == "dent" else "wall"
            text += f" A repair would be due from a depth of {span} of the {whole}, with tolerance."
            text += " A low charpy_j would lower that." * group["ignores_toughness"]
        if count := group["with_metal_loss"]:
            text += f" Lying in metal loss: {count:,}."
        said.append(f"{text} {group['what_to_do']}")
    note = (
        "In anomalies.csv, filter on assessment and sort by repair_from_depth_pct: the lowest "
        "have the least room."
    )
    return Section("Not assessed", [*bullets(said), note] if said else [])


def all_conditions(table: pd.DataFrame, units: Units) -> Section:
    if table.empty:
        return Section("", [])
    note = (
        'A condition "by growth" is not met as inspected, but at the forecast rate of growth. A '
        "new run would set its date anew."
    )
    if "waits_on" in table and table["waits_on"].any():
        note += ' "Waits on" says what lets the plan leave a condition past its date.'
    if len(table) > _MOST_ROWS:
        note += f" The first {_MOST_ROWS:,} are listed; conditions.csv has all {len(table):,}."
    grid = _grid(table.head(_MOST_ROWS), units, is_by_site=False)
    return Section("All conditions", [note, grid, RECALLED * bool(table["recalled"].any())])


def rules_applied(summary: Summary) -> Section:
    if not (code := summary.get("code")):
        return Section("", [])
    rows = [
        [_cited(r["citation"], r["recalled"]), r["text"], _allowed(r), f"{r['conditions']:,}"]
        for r in code["rules"]
    ]
    source = (
        f"{code['title'] or code['name']}. Edition: {code['edition']}. These rules were applied to "
        "the listed anomalies, which is no claim of compliance."
    )
    grid = Grid(["Rule", "Condition", "Repair", "Governs"], rows, "lllr")
    recalled = RECALLED * any(rule["recalled"] for rule in code["rules"])
    runs = [
        [
            r["section"],
            str(r["last_run_year"]),
            str(r["due_year"]),
            _cited(r["rule"], r["recalled"]),
            r["description"],
        ]
        for r in code["reassessment"]
    ]
    headers = ["Section", "Last run", "Next run by", "Rule", "Basis"]
    next_runs = [Grid(headers, runs, "lrrll", searchable=len(runs) > 25)] if runs else []
    return Section("Rules applied", [source, *bullets(code["notes"]), grid, recalled, *next_runs])


def reason(jobs: pd.DataFrame) -> "pd.Series[str]":
    """Why the code calls for each job. One that is no dig meets the dates of its sites."""
    is_overdue = jobs["overdue"].astype("boolean").fillna(False)
    texts = pd.Series("Code date", jobs.index).mask(is_overdue, "Overdue")
    return texts.mask(jobs["category"].isin(["immediate"]), "Immediate")


def _urgency(code: Summary, start_year: int) -> str:
    if not code["urgent_sites"]:
        return (
            f"Under {code['name']}, no condition is immediate, and none is overdue at the start of "
            f"{start_year}. Scheduled: {code['scheduled']:,}. Monitored: {code['monitored']:,}."
        )
    parts = []
    if count := code["immediate"]:
        parts.append(agreeing(count, "condition needs", "conditions need") + " immediate repair")
    if count := code["scheduled_overdue"]:
        noun = "more" if parts else "condition" if count == 1 else "conditions"
        parts.append(f"{count:,} {noun} {'is' if count == 1 else 'are'} overdue")
    return (
        f"Under {code['name']}, {' and '.join(parts)}, at {counted(code['urgent_sites'], 'site')}."
    )


def _waiting(code: Summary) -> str:
    """The conditions that the plan leaves past their dates, and what lets it."""
    waiting, said = code.get("waiting", {}), []
    if count := waiting.get(ON_PRESSURE):
        subject = agreeing(count, "condition is", "conditions are")
        said.append(f"{subject} repaired after the due date, with the pressure reduced until then.")
    if count := waiting.get(ON_RUN):
        subject = agreeing(
            count,
            "condition that only growth brings about waits",
            "conditions that only growth brings about wait",
        )
        said.append(f"{subject} on the next run, whose readings will set new dates.")
    return " ".join(said)


def _to_confirm(code: Summary) -> str:
    if not (count := code["to_confirm"]):
        return ""
    subject = agreeing(count, "recoated defect still meets", "recoated defects still meet")
    return f"{subject} a rule: confirm each against its dig record, or dig it by its date."


def _next_run(code: Summary) -> str:
    if not (runs := code["reassessment"]):
        return ""
    first = runs[0]
    verb = "was" if first["overdue"] else "is"
    mark = ", recalled" if first["recalled"] else ""
    others = " No other section is due earlier." if len(runs) > 1 else ""
    return (
        f"The next inspection of section {first['section']} {verb} due in {first['due_year']}, "
        f"{first['interval_years']} years after the last ({first['rule']}{mark}).{others}"
    )


def _without_probability(summary: Summary) -> str:
    if not (others := summary.get("without_probability")):
        return ""
    kinds = ", ".join(agreeing(n, *_NOUNS[kind]) for kind, n in others["kinds"].items())
    if len(others["kinds"]) > 1:
        kinds = f"{others['anomalies']:,} anomalies ({kinds})"
    said = f"No probability of failure is modelled for {kinds}, so no risk here includes them."
    if "code" not in summary:
        return f"{said} Set code under [limits] to have them assessed by rule."
    unassessed = others["not_assessed"]
    if not unassessed:
        return f"{said} The rules assessed them."
    causes = " or ".join(dict.fromkeys(group["cause"] for group in others["not_assessed_by_cause"]))
    return (
        f"{said} The rules assessed {others['anomalies'] - unassessed:,}, but not the other "
        f"{unassessed:,} ({causes}), which no plan provides for. anomalies.csv says what to do "
        "about each."
    )


def _cited(citation: str, recalled: bool) -> str:
    return f"{citation} *" if recalled else citation


def _allowed(rule: Summary) -> str:
    if rule["category"] != "scheduled":
        return words(rule["category"])
    if rule["years"] is not None:
        return f"In {counted(rule['years'], 'year')}"
    return "By burst ratio" if rule["days"] is None else f"In {counted(rule['days'], 'day')}"


def _grid(table: pd.DataFrame, units: Units, is_by_site: bool, is_brief: bool = False) -> Grid:
    def shown(column: str, pattern: str) -> list[str]:
        return ["" if pd.isna(value) else pattern.format(value) for value in table[column]]

    is_overdue = table["overdue"] & (table["category"] == "scheduled")
    status = table["category"].str.capitalize().mask(is_overdue, "Overdue")
    status = status.mask(table["basis"] == "growth", status + " by growth")
    depths = (
        shown("depth_with_tolerance_pct", "{:.0f}%"),
        shown("dent_pct_of_diameter", "{:.1f}% OD"),
    )
    columns: dict[str, Any] = {
        "Site": table["site"],
        "Defect": table["defect"],
        "Status": status.mask(table["confirm"], status + ", confirm"),
        "Rule": list(map(_cited, table["rule"], table["recalled"])),
        "Due": table["due_date"],
        **({} if is_brief else units.column("At, m", table["distance_m"], 1)),
        "Depth with\ntolerance": [
            of_wall or of_dent for of_wall, of_dent in zip(*depths, strict=True)
        ],
        "Burst ratio with\ntolerance": [
            f"{plain}{as_crack}" if as_crack[1:] != plain else plain
            for plain, as_crack in zip(
                shown("pressure_ratio", "{:.2f}"),
                shown("crack_pressure_ratio", "/{:.2f}"),
                strict=True,
            )
        ],
    }
    if is_by_site:
        held = table["reduced_pressure_mpa"].astype(float)
        columns[units.header("Hold to, MPa")] = [
            "† " * is_doubtful(row) + pressure(mpa, units)
            for mpa, row in zip(held, records_of(table), strict=True)
        ]
    if "repair_year" in table:
        columns["Dig in"] = shown("repair_year", "{:.0f}")
    if "waits_on" in table and table["waits_on"].any():
        columns["Waits on"] = table["waits_on"].fillna("")
    return Grid.of(columns, "lllll", searchable=len(table) > 25)
