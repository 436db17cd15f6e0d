"""dig_sheets.html: a page to print for each excavation."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from markupsafe import Markup

from planner.case.catalogue import REPAIR_METHODS
from planner.errors import some_of
from planner.output import file_log
from planner.report.blocks import Block, Chart, Grid, Section
from planner.report.page import templates
from planner.report.page_files import asset, chart_library
from planner.report.plan_views import REASONS
from planner.report.plotting import PALETTE
from planner.report.pressure_views import is_a_cut, is_doubtful, limit_text
from planner.report.text import counted, money, words
from planner.report.unrolled import Layer, unrolled
from planner.report.workbook import FINDINGS
from planner.studies.conditions import ON_PRESSURE, ON_RUN
from planner.studies.dig_sheets import DigSheet, Row, dig_sheets
from planner.studies.planning import Plan
from planner.units import Units

FILE = "dig_sheets.html"
_MOST_ROWS = 10
"""Sites and defects together. The worst defects of each site are listed in any case."""
_MOST_DRAWN, _SPARE_ROWS = 500, 1
_LONGEST_TEXT = 160
_COLOURS = {
    "metal_loss": PALETTE[0],
    "crack": PALETTE[3],
    "dent": PALETTE[1],
    "gouge": PALETTE[4],
    "weld_anomaly": PALETTE[2],
}
_RULES_NOTE = "The rules add the tool's tolerance and forecast growth to the depths as read."
_LATE = {
    "": "This plan digs later than the rule allows.",
    ON_PRESSURE: "This plan digs after the due date, and reduces the pressure until then.",
    ON_RUN: "This plan digs after a forecast date, which the next run is to set anew.",
}
_FOR_EACH_SITE = ("method_used", "actual_cost")
_FOR_EACH_DEFECT = ("depth_found_mm", "length_found_mm", "wall_found_mm")
_FOR_THE_DIG = ("date_dug", "remarks")


@dataclass(frozen=True)
class _Page:
    """`alerts` stand out above the sections, which are keyed by their class in the style sheet."""

    title: str
    pipe: str
    alerts: list[str]
    sections: dict[str, Section]


def write_dig_sheets(plan: Plan, folder: Path) -> None:
    """The plan must have a dig."""
    units, most = plan.case.units, plan.case.settings.plan.most_dig_sheets
    pages = [_page(sheet, units) for sheet in dig_sheets(plan, most)]
    cut = ""
    if len(pages) < len(plan.excavations):
        cut = (
            f"Only the first {len(pages):,} of {len(plan.excavations):,} excavations have a sheet. "
            "For more, raise most_dig_sheets under [plan] in case.toml."
        )
        file_log.warning(f"{FILE}: {cut}")
    text = (
        templates()
        .get_template(FILE)
        .render(
            summary=plan.summary,
            pages=pages,
            cut=cut,
            blanks=[FINDINGS[key][0] for key in _FOR_THE_DIG],
            style=Markup(asset("page.css") + asset("dig_sheets.css")),
            library=Markup(chart_library().read_text(encoding="utf-8")),
            script=Markup(asset("page.js")),
        )
    )
    (folder / FILE).write_text(text, encoding="utf-8")


def _page(sheet: DigSheet, units: Units) -> _Page:
    excavation, listed = sheet.excavation, _listed(sheet)
    return _Page(
        title=f"Excavation {excavation['excavation']}, planned for {excavation['year']}",
        pipe=_pipe(sheet, units),
        alerts=_alerts(sheet, units),
        sections={
            "work": Section("What to do", [_work(sheet), _RULES_NOTE if sheet.conditions else ""]),
            "place": Section("Where to dig", _place(sheet, units)),
            "drawing": Section("The pipe unrolled", [_drawing(sheet, listed, units)]),
            "defects": Section("What to measure", _defects(sheet, listed, units)),
        },
    )


def _pipe(sheet: DigSheet, units: Units) -> str:
    pipe, excavation = sheet.pipe, sheet.excavation
    runs = sorted({f"{defect['inspection_year']:.0f}" for defect in sheet.defects})
    first, last = (units.number(excavation[key], "m", 2) for key in ("from_m", "to_m"))
    place = f"at {last}" if first == last else f"from {first} to {last}"
    return (
        f"Section {pipe['id']}, diameter {units.text(pipe['diameter_mm'], 'mm', 1)}, inspected "
        f"in {' and '.join(runs)}. The defects lie {place} {units.name('m')} by the tool's "
        f"odometer. The planned cost is {money(excavation['cost'])}."
    )


def _alerts(sheet: DigSheet, units: Units) -> list[str]:
    alerts, dated = [], [row for row in sheet.conditions if row["due_date"]]
    if any(row["category"] == "immediate" for row in dated):
        alerts.append("Immediate condition.")
    if overdue := [row["due_date"] for row in dated if row["overdue"]]:
        alerts.append(f"Overdue since {min(overdue)}.")
    late = {row.get("waits_on", "") for row in dated if row["due_year"] < sheet.excavation["year"]}
    alerts += [text for waits_on, text in _LATE.items() if waits_on in late]
    if cuts := [row for row in dated if is_a_cut(row)]:
        lowest = min(cuts, key=lambda row: row["reduced_pressure_mpa"])
        alerts.append(
            f"Until the repair, defect {lowest['defect']} allows at most "
            f"{limit_text(lowest['reduced_pressure_mpa'], units)}; others on the line may allow "
            "less."
            + " That is a cautious figure: it has the defect bursting below the operating pressure."
            * is_doubtful(lowest)
        )
    return alerts


def _work(sheet: DigSheet) -> Grid:
    """A row for each site. Its rule is that of its most urgent condition."""
    urgent = {row["site"]: row for row in reversed(sheet.conditions)}
    rules = [urgent.get(dig["site"]) for dig in sheet.digs]
    columns = {
        "Target": [dig["target"] for dig in sheet.digs],
        "Planned repair": [
            REPAIR_METHODS.get(dig.get("method", ""), "Repair") for dig in sheet.digs
        ],
        "Why": [_why(dig, rule) for dig, rule in zip(sheet.digs, rules, strict=True)],
    }
    if any(rule and rule["due_date"] for rule in rules):
        columns["Due"] = [rule["due_date"] if rule else "" for rule in rules]
    align = "l" * len(columns)
    columns["Burst ratio as read"] = [_fixed(dig["pressure_ratio"], 2) for dig in sheet.digs]
    columns |= {FINDINGS[key][0]: [""] * len(sheet.digs) for key in _FOR_EACH_SITE}
    return Grid.of(columns, f"{align}rll")


def _why(dig: Row, rule: Row | None) -> str:
    reason = REASONS.get(dig["reason"], dig["reason"])
    if dig["reason"] == "pays":
        reason = "The risk that it removes is worth more than the dig"
    if rule is None:
        return f"{reason}."
    notes = [rule["category"], f"defect {rule['defect']}"]
    notes += ["by forecast growth"] * (rule["basis"] == "growth")
    notes += ["recoated, so to be confirmed"] * bool(rule["confirm"])
    notes += ["rule not checked against its source"] * bool(rule["recalled"])
    text = f"{rule['rule']}: {rule['description'].rstrip('.')} ({'; '.join(notes)})."
    return text if rule["due_date"] else f"{reason}. {text}"


def _place(sheet: DigSheet, units: Units) -> list[Block]:
    origin, at = _origin(sheet), units.text(sheet.origin_m, "m", 2)
    blocks: list[Block] = [f"Distances run along the pipe to the {origin}, which is at {at}."]
    if references := sheet.references:
        ways_m = [sheet.origin_m - row["distance_m"] for row in references]
        columns = {
            "From": [_named(row) for row in references],
            **units.column("At, m", [row["distance_m"] for row in references], 2),
            f"To the {origin}": [
                f"{units.text(abs(way_m), 'm', 2)} {'downstream' if way_m >= 0 else 'upstream'}"
                for way_m in ways_m
            ],
        }
        blocks.append(Grid.of(columns, "l"))
    else:
        blocks[0] = f"{blocks[0]} The case lists no marker or valve on this section."
    if sheet.joints:
        blocks.append(_joints(sheet.joints, units))
    if sheet.fittings:
        places = (
            f"{_named(row)} at {units.text(row['distance_m'] - sheet.origin_m, 'm', 2)}"
            for row in sorted(sheet.fittings, key=lambda row: row["kind"].startswith("recoat"))
        )
        blocks.append(f"Also on this pipe, from the {origin}: {some_of(places, 6)}.")
    return blocks


def _origin(sheet: DigSheet) -> str:
    return "reference weld" if sheet.origin_is_weld else "first defect"


def _named(landmark: Row) -> str:
    """The vendor's comment often repeats the description."""
    name, comment = landmark["description"] or words(landmark["kind"]), landmark["comment"]
    if name.casefold() in comment.casefold():
        return _shortened(comment)
    return _shortened(f"{name}: {comment}" if comment else name)


def _joints(joints: list[Row], units: Units) -> Grid:
    """The joints side by side, as they lie. Their lengths prove that the place is right."""
    rows = [["In the excavation", *("yes" if joint["is_exposed"] else "" for joint in joints)]]
    for header, key in (
        ("Upstream weld, m", "distance_m"),
        ("Length, m", "joint_length_m"),
        ("Wall, mm", "wall_mm"),
    ):
        [(label, cells)] = units.column(header, [joint[key] for joint in joints], 2).items()
        rows.append([label, *cells])
    headers = ["Joint", *(joint["joint"] for joint in joints)]
    return Grid(headers, rows, "l" + "r" * len(joints), strong_rows=[0])


def _listed(sheet: DigSheet) -> list[int]:
    """The positions of the defects that have a row: each site's worst, then the most urgent."""
    defects = sheet.defects
    place = {(d["site_name"], d["id"]): number for number, d in enumerate(defects)}
    conditions = [(row["site"], row["defect"]) for row in sheet.conditions]
    depths = np.nan_to_num([d["depth_mm"] / d["wall_mm"] for d in defects])
    deepest = sorted(place, key=lambda key: -depths[place[key]])
    always = {
        *((dig["site"], dig["governing_defect"]) for dig in sheet.digs),
        *{site: (site, defect) for site, defect in reversed(conditions)}.values(),
        *{(key[0], defects[place[key]]["kind"]): key for key in reversed(deepest)}.values(),
    }
    ranked = list(dict.fromkeys([*always, *conditions, *deepest]))
    return sorted(place[key] for key in ranked[: max(_MOST_ROWS - len(sheet.digs), len(always))])


def _defects(sheet: DigSheet, listed: list[int], units: Units) -> list[Block]:
    defects = [sheet.defects[number] for number in listed]
    welds_m = {joint["joint"]: joint["distance_m"] for joint in sheet.joints}

    def of(key: str) -> list[float]:
        return [defect[key] for defect in defects]

    by_place_m = [d["distance_m"] - welds_m.get(d["site"], math.nan) for d in defects]
    from_weld_m = np.where(np.isnan(of("from_weld_m")), by_place_m, of("from_weld_m"))
    place = ("From its weld, m", from_weld_m)
    if np.isnan(from_weld_m).any():
        place = (f"From the {_origin(sheet)}, m", np.subtract(of("distance_m"), sheet.origin_m))
    columns = {
        "No.": [str(number) for number in range(1, len(defects) + 1)],
        "Target": [defect["site_name"] for defect in defects],
        "Defect": [defect["id"] for defect in defects],
        "Kind, and the vendor's comment": [_described(defect) for defect in defects],
        "Clock": [defect["orientation"] for defect in defects],
        **units.column(*place, 2),
        "Depth, %": [_fixed(depth, 0) for depth in of("depth_pct")],
        **units.column("Depth, mm", of("depth_mm"), 2),
        **units.column("Length, mm", of("length_mm"), 0),
        **units.column("Width, mm", of("width_mm"), 0),
    }
    columns = {header: cells for header, cells in columns.items() if any(cells)}
    align = "l" * (5 if "Clock" in columns else 4)
    columns |= {units.header(FINDINGS[key][0]): [""] * len(defects) for key in _FOR_EACH_DEFECT}
    spare = {header: [*cells, *[""] * _SPARE_ROWS] for header, cells in columns.items()}
    note = "Record what you find in the sheet findings of plan.xlsx."
    if len(sheet.digs) > 1:
        note += " Divide the excavation's own cost equally among its targets."
    if more := len(sheet.defects) - len(defects):
        note += f" That sheet also lists the other {counted(more, 'defect')} of this excavation."
    return [Grid.of(spare, align), note]


def _described(defect: Row) -> str:
    parts = [words(defect["kind"]), defect["surface"].lower(), "recoated" * defect["recoated"]]
    kind = ", ".join(filter(None, parts))
    return _shortened(f"{kind}: {defect['comment']}" if defect["comment"] else kind)


def _drawing(sheet: DigSheet, listed: list[int], units: Units) -> Chart:
    labels = {position: str(number) for number, position in enumerate(listed, 1)}
    depth_pct = np.nan_to_num([defect["depth_pct"] for defect in sheet.defects])
    drawn = sorted({*listed, *np.argsort(-depth_pct)[:_MOST_DRAWN].tolist()})
    layers = {}
    for kind, colour in _COLOURS.items():
        if own := [number for number in drawn if sheet.defects[number]["kind"] == kind]:
            defects = [sheet.defects[number] for number in own]
            start_m, length_mm, angle_deg, width_mm = (
                np.array([defect[key] for defect in defects], dtype=float)
                for key in ("distance_m", "length_mm", "angle_deg", "width_mm")
            )
            layers[words(kind)] = Layer(
                start_m=start_m - sheet.origin_m,
                length_m=np.nan_to_num(length_mm) / 1000,
                angle_deg=angle_deg,
                width_deg=360 * width_mm / (math.pi * sheet.pipe["diameter_mm"]),
                tips=[defect["id"] for defect in defects],
                colour=colour,
                labels=[labels.get(number, "") for number in own],
            )
    length_m = max(sheet.end_m - sheet.origin_m, 1.0)
    welds_m = [0.0] * sheet.origin_is_weld
    welds_m += [joint["distance_m"] - sheet.origin_m for joint in sheet.joints]
    picture = unrolled(
        list(layers.values()),
        -0.02 * length_m,
        1.02 * length_m,
        welds_m=welds_m,
        title=f"Downstream of the {_origin(sheet)}, m",
        width=700,
        height=175,
        units=units,
    )
    caption = "The pipe is cut along its top. Upright lines are girth welds." if welds_m else ""
    if sum(joint["is_exposed"] for joint in sheet.joints) > len(sheet.digs):
        caption += " Only the targets' defects are drawn."
    if len(drawn) < len(sheet.defects):
        caption += f" Only the {_MOST_DRAWN} deepest defects are drawn."
    return Chart({"": picture}, {name: layer.colour for name, layer in layers.items()}, caption)


def _fixed(value: float, decimals: int) -> str:
    return "" if math.isnan(value) else f"{value:.{decimals}f}"


def _shortened(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= _LONGEST_TEXT else text[: _LONGEST_TEXT - 1] + "…"
