"""Tells the assumptions that describe one run's listing from those that hold for the next too."""

import re

from planner.case.rule_set import ANOMALIES_LEFT_OUT

ZONES_AS_COPIED = "The zones keep their distances, though each run has its own odometer."
"""An import with --like says this, and `align` then moves the zones."""

ZONES_MOVED = "The zones were moved to the odometer of the {later} run from that of {earlier}."

_OF_A_RUN = re.compile(
    "|".join(
        [
            re.escape(ANOMALIES_LEFT_OUT),
            re.escape(ZONES_AS_COPIED),
            ZONES_MOVED.format(later=r"\d+", earlier=r"\d+"),
            r"[^:]*\.(csv|tsv|txt|xls[xmb]?|ods)(, [^:]+)?: .*(\brows? \d|sheets were not read)",
            r"[\d,]+ anomal(y|ies) in .* not assessed, and \w+ risk is in no figure",
            r"[\d,]+ defects? (under|in recoated pipe) .* taken to (be no risk|have stopped)",
            r"[\d,]+ dents? ha\w+ \w+ depth under .* a share of the diameter",
            r"As imported, the line is one section",
            r"The listing has seams of",
            r".*, column .* (so the rules take the worst make|lists a seam of)",
            r"Where the listing has no joint number",
            r"The pipe and the settings are those of",
            r"The \d+ run lists no metal loss in",
            r"Defects (that an earlier run shows as|of earlier runs that the \d+ run)",
        ]
    )
)


def is_of_a_run(assumption: str) -> bool:
    """Whether an import or `align` wrote it. One in doubt is not, so that a user's is not lost."""
    return _OF_A_RUN.match(assumption) is not None
