"""The pressure to hold until urgent conditions are repaired, and where that figure comes from."""

from typing import Any

import pandas as pd

from planner.errors import agreeing, some_of
from planner.report.blocks import Block, Grid
from planner.report.text import counted
from planner.risk.code.conditions import BASES, BY_DOUBTFUL_BURST, BY_HELD_PRESSURE
from planner.studies.conditions import ROUNDING_MPA
from planner.units import Units

Summary = dict[str, Any]
_ALLOWANCES = {
    "tolerance": "the tool's tolerance added",
    "growth": "growth forecast to {year}",
    "as_crack": "the corrosion judged as a crack",
}
DOUBTFUL = (
    "† This rests on a burst pressure below the operating pressure. If the line has lately held "
    "its pressure, the pipe is stronger than that."
)


def pressure(mpa: float, units: Units) -> str:
    """Rounded down, since it is a limit."""
    step = 10.0 ** units.decimals(2, "MPa")
    shown = (units.value(mpa, "MPa") * step + 1e-6) // 1 / step
    return "" if pd.isna(shown) else f"{shown:,.{units.decimals(2, 'MPa')}f}"


def limit_text(mpa: float, units: Units) -> str:
    return f"{pressure(mpa, units)} {units.name('MPa')}"


def is_a_cut(row: Summary) -> bool:
    """Whether a condition allows less than the operating pressure."""
    return bool(row["reduced_pressure_mpa"] < row["pressure_mpa"] - ROUNDING_MPA)


def is_doubtful(row: Summary) -> bool:
    """Whether a line that holds its pressure contradicts the burst pressure behind a limit."""
    return bool(row["reduced_pressure_basis"] == BASES[BY_DOUBTFUL_BURST])


def meanwhile(summary: Summary, units: Units) -> str:
    """The advice that opens a result."""
    code = summary["code"]
    if not code["urgent_sites"]:
        return ""
    if not (rule := code["reduced_pressure"]):
        return "The rule set gives no pressure at which they may wait."
    cuts = [
        f"section {row['section']} to {limit_text(row['reduced_pressure_mpa'], units)}"
        + " (a cautious figure)" * (number > 0 and is_doubtful(row))
        for number, row in enumerate(code["reduced_pressures"])
        if is_a_cut(row)
    ]
    if not cuts:
        return f"Their burst pressures call for no reduced pressure meanwhile ({rule['citation']})."
    longest = f", for up to {rule['longest_days']} days" if rule["longest_days"] else ""
    subject = "it is" if code["immediate"] + code["scheduled_overdue"] == 1 else "they are"
    said = f"Until {subject} repaired, hold {some_of(cuts, 3)}{longest} ({rule['citation']})."
    return " ".join([said, *_standing(code["pressure_basis"], summary, units)])


def _standing(basis: Summary, summary: Summary, units: Units) -> list[str]:
    """How far the lowest pressure can be relied on, and the input that would settle it."""
    share, said = summary["code"]["reduced_pressure"]["share"], []
    limit = limit_text(basis["reduced_pressure_mpa"], units)
    operating = units.text(basis["pressure_mpa"], "MPa", 2)
    names = [_allowance(step, summary) for step in basis["steps"][1:]]
    allowances = " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
    allowances = f", with {allowances}" if allowances else ""
    if basis["held_pressure_mpa"] is not None:
        held = units.text(basis["held_pressure_mpa"], "MPa", 2)
        if basis["factor"] is None:
            said.append(f"The {limit} rests on your statement that the section held {held}.")
    elif is_doubtful(basis):
        burst = units.text(basis["steps"][-1]["burst_mpa"], "MPa", 2)
        said.append(
            f"The {limit} is a cautious figure: it has defect {basis['defect']} bursting at "
            f"{burst}{allowances}. A line that has lately held {operating} contradicts that."
        )
        if (if_held := basis["what_ifs"]["held"]) > basis["reduced_pressure_mpa"] + ROUNDING_MPA:
            is_flat = if_held > share * basis["pressure_mpa"] - ROUNDING_MPA
            flat = f", the rule's flat {share:.0%}" * is_flat
            said.append(
                f"To settle it, state {_held_column(units)} and held_date in sections.csv: "
                f"{operating} held at the start of {summary['start_year']} would allow "
                f"{limit_text(if_held, units)}{flat}."
            )
        else:
            said.append("Only a new measurement of the defect would allow more.")
    elif basis["factor"] is None:
        said.append(
            f"The {limit} is {share:.0%} of {operating}. If the section runs lower than that, the "
            f"limit is lower too: state {_held_column(units)} and held_date in sections.csv."
        )
    if basis["sites_below_share"] and not is_doubtful(basis):
        said.append(
            f"The rule also allows {share:.0%} of the pressure, but that would leave site "
            f"{basis['site']} too little margin{allowances}."
        )
    return said


def _held_column(units: Units) -> str:
    return units.setting("held_pressure_mpa", 0.0)[0]


def without_toughness(code: Summary) -> str:
    """A warning where the toughness that the code prescribes would bring a repair forward."""
    if not (check := code.get("toughness")) or not check["due_sooner"]:
        return ""
    subject = agreeing(check["anomalies"], "anomaly is", "anomalies are")
    return (
        f"{subject} judged as crack-like with no toughness, which is not cautious. With the "
        f"toughness that {check['citation']} sets where none is on record "
        f"({check['weld_charpy_j']:g} J in a weld, {check['body_charpy_j']:g} J elsewhere), "
        f"{check['due_sooner']:,} would fall due sooner, {check['more_immediate']:,} of them "
        "immediately. State charpy_j in sections.csv."
    )


def derivation(summary: Summary, units: Units) -> list[Block]:
    """The steps from one defect's reading to the lowest pressure that is advised."""
    code = summary["code"]
    if not (basis := code.get("pressure_basis")):
        return []
    rule, steps = code["reduced_pressure"], basis["steps"]
    lead = (
        f"The {limit_text(basis['reduced_pressure_mpa'], units)} comes from defect "
        f"{basis['defect']} at site {basis['site']}"
    )
    is_by_held = basis["reduced_pressure_basis"] == BASES[BY_HELD_PRESSURE]
    if basis["factor"] is None and not is_by_held:
        whole = "operating pressure" if basis["held_pressure_mpa"] is None else "pressure held"
        return [
            f"{lead}. It is the rule's flat {rule['share']:.0%} of the {whole}, since "
            "no calculated burst pressure is relied on for such a defect.",
            *_what_ifs(basis, summary, units),
        ]
    rows = [
        [
            f"With {_allowance(step, summary)}" if number else f"As read in {basis['run_year']}",
            f"{step['depth_pct']:.0f}%",
            units.number(step["burst_mpa"], "MPa", 2),
        ]
        for number, step in enumerate(steps)
    ]
    if is_by_held:
        rows.append(
            ["Raised to the pressure held", "", units.number(basis["held_pressure_mpa"], "MPa", 2)]
        )
        margin = f"With growth since and the rule's margin, up to its {rule['share']:.0%}"
    else:
        margin = f"Divided by the rule's margin of {1 / basis['factor']:.3g}"
    rows.append([margin, "", pressure(basis["reduced_pressure_mpa"], units)])
    grid = Grid(["Step", "Depth", units.header("Burst pressure, MPa")], rows, "lrr")
    remarks = " ".join(_remarks(basis, rule, units))
    return [f"{lead}, in these steps:", grid, remarks, *_what_ifs(basis, summary, units)]


def _what_ifs(basis: Summary, summary: Summary, units: Units) -> list[Block]:
    """Each input that the case lacks and that would move the limit, with the others as they are."""
    operating = units.text(basis["pressure_mpa"], "MPa", 2)
    by_make = ", or seam (saw or seamless)" if basis["seam_is_assumed"] else ""
    inputs = {
        "held": (
            f"It held {operating} at the start of {summary['start_year']}",
            f"{_held_column(units)} and held_date",
        ),
        "seam_checked": ("No corrosion attacks the seam preferentially", f"seam_checked{by_make}"),
        "toughness": ("The steel has only the code's default toughness", "charpy_j"),
    }
    rows = [
        [*inputs[name], pressure(mpa, units)]
        for name, mpa in basis["what_ifs"].items()
        if abs(mpa - basis["reduced_pressure_mpa"]) > ROUNDING_MPA
    ]
    headers = [f"If, on section {basis['section']}", "State", units.header("Hold to, MPa")]
    return [Grid(headers, rows, "llr")] if rows else []


def _allowance(step: Summary, summary: Summary) -> str:
    return _ALLOWANCES[step["step"]].format(year=summary["start_year"])


def _remarks(basis: Summary, rule: Summary, units: Units) -> list[str]:
    """What the reader should weigh beside the figure."""
    steps, said = basis["steps"], []
    if steps[-1]["step"] == "as_crack" and "seam_checked" in basis["what_ifs"]:
        said.append(
            "It touches the seam, and is taken to attack it preferentially, since it lacks "
            "seam_checked in defects.csv."
        )
    if steps[-1]["step"] == "as_crack" and basis["seam_is_assumed"]:
        said.append("sections.csv states no seam, so the rules take the worst make.")
    if any(step["step"] == "growth" for step in steps):
        said.append(
            "Its growth is a forecast, which depth_growth_mm_per_year in defects.csv overrules."
        )
    if (vendor_mpa := basis["vendor_burst_mpa"]) is not None:
        said.append(
            f"The vendor's effective-area pressure, as read, is {units.text(vendor_mpa, 'MPa', 2)}."
        )
    if (after := basis["next"]) and after["reduced_pressure_mpa"] > basis["reduced_pressure_mpa"]:
        said.append(
            f"Once site {basis['site']} is repaired, site {after['site']} sets the limit, at "
            f"{limit_text(after['reduced_pressure_mpa'], units)}."
        )
    if (count := basis["sites_below_share"]) > 1:
        said.append(
            f"Repairing the {counted(count, 'site')} with the lowest limits would allow "
            f"the rule's flat {rule['share']:.0%}."
        )
    return said
