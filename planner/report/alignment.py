"""The files and the terminal output of `align`."""

from collections.abc import Callable, Iterable
from pathlib import Path

from planner.importers.alignment.aligning import AlignedLine
from planner.output import write_results
from planner.report import alignment_charts as charts
from planner.report import blocks, growth_views
from planner.report.basis import Summary, units_of
from planner.report.blocks import Block, Card, Grid, Section, bullets
from planner.report.page import write_page
from planner.report.text import counted, figure, money
from planner.studies.alignment import CONFIDENT, DEEP_PCT, Alignment
from planner.studies.forecast_shift import DEEPEST_SHARE
from planner.units import Units

_MOST_LINES = 10
_BASES = {
    "joints": "joint lengths",
    "defects": "defect patterns",
    "user": "your welds",
    "ends": "their ends",
}
_CAUSES = {
    "growth": "Each defect's own depth and growth",
    "growth_uncertainty": "The uncertainty of that growth",
    "new_defects": "The rate at which new defects appear",
    "later_years": "The effect of all three after the plan years",
}


def write(result: Alignment, folder: Path) -> None:
    summary = result.summary
    tables = {"weld_matches": result.weld_matches, "defect_matches": result.defect_matches}
    write_results(folder, summary, tables)
    cards = [
        Card("welds_matched", "Welds matched"),
        Card("matched", "Defects matched"),
        Card("new", "Newly listed"),
        Card("missing", "No longer listed"),
    ]
    sections = [
        _runs(summary),
        _matches(summary),
        _for_each_line(
            result,
            "Odometer drift and coverage",
            lambda line: [charts.drift(line), charts.coverage(line)],
        ),
        _for_each_line(result, "Depth against depth", charts.depth_against_depth),
        _growth(result),
        _why_the_forecast_changes(summary),
        _joints(result),
        _hindcast(result),
        _to_check(result),
        Section("Warnings", bullets(summary["warnings"])),
        Section("Assumptions", bullets(summary["assumptions"])),
    ]
    write_page(
        folder,
        "Inspection runs compared",
        summary,
        lead=_verdict(summary),
        cards=cards,
        sections=sections,
        subject=_subject(summary),
    )


def show(result: Alignment) -> None:
    summary = result.summary
    blocks.show(
        Section(summary["case"], [_subject(summary)]),
        _runs(summary),
        _matches(summary),
        Section("Hindcast", growth_views.scores(result.hindcast)),
        _why_the_forecast_changes(summary),
        Section("Assumptions", bullets(summary["assumptions"])),
        Section("Result", ["\n".join(_verdict(summary))]),
    )


def _subject(summary: Summary) -> str:
    *earlier, latest = map(str, summary["years"])
    return f"The inspection runs of {', '.join(earlier)} and {latest}."


def _verdict(summary: Summary) -> list[str]:
    sentence = (
        f"Of the latest run's defects, {summary['matched']:,} match the run before "
        f"({summary['confident']:,} with a confidence of {CONFIDENT:.0%} or more), and "
        f"{summary['new']:,} are newly listed."
    )
    if count := summary["later_not_compared"]:
        sentence += f" For {count:,} more, that run has nothing to compare with."
    return [sentence, *summary["findings"], *_forecast_shift(summary)]


def _forecast_shift(summary: Summary) -> list[str]:
    if not (forecast := summary["forecast"]):
        return []
    before, after = (figure(forecast[side]["failures"]) for side in ("latest_alone", "aligned"))
    said = (
        f"Against the {summary['years'][-1]} run alone, aligning takes the failures expected in "
        f"{forecast['life_years']} years, with no work in the plan years, from {before} to {after}."
    )
    if causes := forecast.get("causes"):
        cause = max(causes, key=lambda name: abs(causes[name]))
        said += f" The largest cause is {_CAUSES[cause].lower()}: see Why the forecast changes."
    return [said]


def _why_the_forecast_changes(summary: Summary) -> Section:
    if not (causes := (summary["forecast"] or {}).get("causes")):
        return Section("", [])
    forecast, units = summary["forecast"], units_of(summary)
    old, new = forecast["latest_alone"], forecast["aligned"]
    total = old["failures"]
    rows = [[f"The {summary['years'][-1]} run alone", "", figure(total)]]
    for cause, change in causes.items():
        total += change
        sign = "-" if change < 0 else "+"
        rows.append([_CAUSES[cause], sign + figure(abs(change)), figure(total)])
    headers = ["With, in turn", "Change", f"Failures in {forecast['life_years']} years"]

    def both(key: str) -> str:
        before, after = (units.number(side[key], "mm/year", decimals=3) for side in (old, new))
        return f"from {before} to {after}"

    growth = (
        "The first three changes are within the plan years. One run gives each defect an assumed "
        "rate. With several, a defect that rose by more than its run's bias, or that is deep but "
        "newly listed, is forecast to grow faster than the rest, even if the line's "
        f"mean growth is unproven. For the deepest {DEEPEST_SHARE:.0%}, the rate goes "
        f"{both('deep_growth_mm_per_year')} {units.name('mm/year').replace('/', ' a ')}, and its "
        f"standard deviation {both('deep_growth_deviation_mm_per_year')}. Newly listed defects set "
        "how fast colonies join up and new sites appear. Some may only have been too shallow for "
        "the earlier tool."
    )
    sites = [
        f"{row['site']} ({row['latest_alone']:.0%} to {row['aligned']:.0%})"
        for row in forecast["sites"]
    ]
    advice = (
        f"The chance of failing in the plan years rose most at these sites: {', '.join(sites)}. A "
        "wrong match or a sizing error looks like growth, so check their matches, and enter any "
        "depths measured in digs in defect_readings.csv."
    )
    blocks: list[Block] = [Grid(headers, rows, "lrr"), growth, advice * bool(sites)]
    return Section("Why the forecast changes", blocks)


def _has_lines(summary: Summary) -> bool:
    return len({run["section"] for run in summary["runs"]}) > 1


def _runs(summary: Summary) -> Section:
    runs = summary["runs"]
    columns = {"Section": [run["section"] for run in runs]} if _has_lines(summary) else {}
    columns |= {"Run": [str(run["year"]) for run in runs], "Case": [run["case"] for run in runs]}
    align = "l" * len(columns)
    columns |= units_of(summary).column("Length, km", [run["length_km"] for run in runs], 2)
    columns |= {key.title(): [money(run[key]) for run in runs] for key in ("welds", "defects")}
    return Section("The runs", [Grid.of(columns, align)])


def _matches(summary: Summary) -> Section:
    pairs, units = summary["pairs"], units_of(summary)
    prefix = "{section}: " if _has_lines(summary) else ""
    names = [f"{prefix}{{earlier_year}}-{{later_year}}".format(**pair) for pair in pairs]
    line = {
        "Runs": names,
        "Aligned by": [_BASES[pair["basis"]] for pair in pairs],
        "Direction": ["opposite" if pair["is_reversed"] else "same" for pair in pairs],
        "Welds matched": [money(pair["welds_matched"]) for pair in pairs],
        "Later odometer": [f"{pair['odometer_ratio'] - 1:+.2%}" for pair in pairs],
        "Later clock": [_clock(pair) for pair in pairs],
        "Pipe replaced": [_replaced(pair["replaced_m"], units) for pair in pairs],
        **units.column("Compared, km", [pair["compared_km"] for pair in pairs], 2),
    }
    counts = {
        "Defects matched": "matched",
        "Of them, confident": "confident",
        "Of them, merged": "merged",
        "New": "new",
        "Missing": "missing",
        "Earlier, not compared": "earlier_not_compared",
        "Later, not compared": "later_not_compared",
    }
    if any(pair["overruled"] for pair in pairs):
        counts["Overruled"] = "overruled"
    defects = {title: [money(pair[key]) for pair in pairs] for title, key in counts.items()}
    note = (
        "A merged match joins a cluster in one run to several pits in the other. A new defect may "
        "only have been too shallow to list before. Defects are not compared where one run did not "
        "look, or where the pipe was replaced."
    )
    return Section("Matches", [Grid.of(line, "lll"), Grid.of({"Runs": names} | defects, "l"), note])


def _clock(pair: Summary) -> str:
    if pair["clock_offset_deg"] is None:
        return "-"
    return f"{round(pair['clock_offset_deg']):+} deg" + (
        ", mirrored" if pair["clock_is_mirrored"] else ""
    )


def _replaced(stretches_m: list[list[float]], units: Units) -> str:
    length_m = sum(to_m - from_m for from_m, to_m in stretches_m)
    places = counted(len(stretches_m), "place")
    return f"{units.text(length_m, 'm', 0)} in {places}" if stretches_m else "none"


def _for_each_line(
    result: Alignment, title: str, draw: Callable[[AlignedLine], Iterable[Block]]
) -> Section:
    parts: list[Block] = []
    for line in result.lines[:_MOST_LINES]:
        drawn = list(draw(line))
        named = [f"Section {line.latest.section}"] if drawn and len(result.lines) > 1 else []
        parts += [*named, *drawn]
    if len(result.lines) > _MOST_LINES:
        parts.append(f"Only the first {_MOST_LINES} sections are drawn.")
    return Section(title, parts)


def _growth(result: Alignment) -> Section:
    if result.growth.sections.empty:
        return Section("Growth and new defects", [])
    section = _for_each_line(
        result,
        "Growth and new defects",
        lambda line: growth_views.along_the_line(line, result.growth),
    )
    return Section(section.title, [*section.blocks, *growth_views.tools(result.growth)])


def _hindcast(result: Alignment) -> Section:
    return Section("Hindcast", growth_views.hindcast(result.hindcast))


def _joints(result: Alignment) -> Section:
    section = _for_each_line(result, "Joints unrolled", charts.joints)
    note = (
        "The pipe is cut along its top and laid flat. The latest run's boxes are filled. Those of "
        "earlier runs are outlines, moved to its odometer and clock. Point at a box for its depth."
    )
    return Section(section.title, [note, *section.blocks] if section.blocks else [])


def _to_check(result: Alignment) -> Section:
    rows = result.to_check.head(1000)
    columns = {"Section": rows["section"]} if _has_lines(result.summary) else {}
    columns |= {"Defect": rows["defect"], "Status": rows["status"]}
    align = "l" * len(columns)
    latest = rows["section"].map({line.latest.section: line.latest.year for line in result.lines})
    other = rows["earlier_year"].where(rows["status"] != "missing", latest)
    units = result.case.units
    distance = units.value(rows["distance_m"], "m")
    columns |= {
        "Run": rows["year"].map(str),
        "Compared with": other.map(str),
        units.header("Distance in its run, m"): distance.map("{:.3f}".format),
        "Depth, % of wall": rows["depth_pct"].map("{:.0f}".format),
        "Confidence": rows["confidence"].map("{:.2f}".format),
    }
    note = (
        f"The deepest unrepaired defects whose status has a confidence below {CONFIDENT:.0%}, and "
        f"those of {DEEP_PCT}% or more that the latest run no longer lists. To correct one, copy "
        "its row from defect_matches.csv to a table of your own, edit it, and align again with "
        "that table as the overrules."
    )
    grid = Grid.of(columns, align, searchable=len(rows) > 25)
    return Section("Matches to check", [note, grid] if len(rows) else [])
