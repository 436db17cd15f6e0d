"""How a line's seam was welded, from the option --seam or from a column of its listing."""

import numpy as np

from planner.case.table_specs import ERW, SEAMS
from planner.errors import InputError, Problem, some_of, suggestion
from planner.importers.listing.feature_words import any_word, plain
from planner.importers.listing.joints import joint_starts
from planner.tables.columns import Table

_ERW = r"erw|e r w(?:eld\w*)?|electric\w* resistance"
_MAKES = {
    "lap": any_word(r"lap|furnace"),
    "flash": any_word(r"flash"),
    "lf_erw": any_word(rf"(?:lf|dc)erw|(?:lf|dc|low freq\w*) (?:{_ERW})|(?:{_ERW}) (?:lf|dc|low)"),
    "hf_erw": any_word(rf"hferw|hf[wi]|твч|(?:hf|high freq\w*) (?:{_ERW})|(?:{_ERW}) (?:hf|high)"),
    ERW: any_word(_ERW),
    "saw": any_word(r"[dlhs]?saw[lh]?|submerged arc"),
    "seamless": any_word(r"seamless|smls|бесшовн\w*|безшовн\w*"),
}
"""A cell that names several makes is of the first."""
_WORST_FIRST = ("lap", "flash", "lf_erw", ERW, "hf_erw", "saw", "seamless")


def seam_values(seam: str | None) -> dict[str, str]:
    """The section's seam, if the option gives one."""
    if seam is None:
        return {}
    makes, make = (ERW, *SEAMS), seam.strip().lower().replace("-", "_")
    if make not in makes:
        cause = f"is {seam!r}, but should be one of {', '.join(makes)}.{suggestion(make, makes)}"
        raise InputError(Problem("--seam", cause))
    return {"seam": make}


def listed_seam(
    table: Table, stated: str, assumptions: list[str], warnings: list[str]
) -> dict[str, str]:
    """The section's seam by the listing, unless the user has `stated` one.

    A section has one seam, so it takes the worst, and none unless every joint's is known.
    """
    texts = table.frame["seam"]
    if not (named := texts[texts != ""].unique().tolist()):
        return {}
    where = f"{table.source}, column {table.headers.get('seam', 'seam')}"
    make_of = {text: _make(text) for text in named}
    worst = next((make for make in _WORST_FIRST if make in make_of.values()), "")
    if stated:
        # Either frequency is only a closer description of ERW.
        agrees = worst == ERW and stated.endswith(ERW)
        if worst and not agrees and _WORST_FIRST.index(worst) < _WORST_FIRST.index(stated):
            warnings.append(f"{where} lists a seam of {worst}, but yours, {stated}, is used.")
        return {}
    starts = np.asarray(joint_starts(table.frame))
    joint = np.cumsum(starts) if starts.any() else np.arange(1, len(texts) + 1)
    is_known = np.bincount(joint, texts != "")[1:] > 0
    unknown = [text for text, make in make_of.items() if not make]
    if unknown or not is_known.all():
        fault = f"has {some_of(unknown)}, which is no known seam" if unknown else "has blanks"
        warnings.append(f"{where} {fault}, so the rules take the worst make. Give --seam.")
        return {}
    if len(makes := set(make_of.values())) > 1:
        assumptions.append(
            f"The listing has seams of {some_of(sorted(makes))}. The rules take the worst, "
            f"{worst}, for the whole line."
        )
    return {"seam": worst}


def _make(text: str) -> str:
    return next((make for make, words in _MAKES.items() if words.search(plain(text))), "")
