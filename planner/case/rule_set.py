"""A code's repair rules as data: the form of a rule set, and reading one from its file."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, ValidationError

from planner.case.settings import SettingsTable
from planner.case.settings_checks import Fault, read_toml, schema_faults
from planner.case.table_specs import KINDS, SEAMS
from planner.errors import InputError, Problem, suggestion

BUILT_IN = {file.stem: file for file in sorted(Path(__file__).with_name("codes").glob("*.toml"))}
CATEGORIES = ("immediate", "scheduled", "monitored")

CHOICES: dict[str, tuple[Any, ...]] = {
    "kind": KINDS,
    "location_class": (1, 2, 3, 4),
    "seam": SEAMS,
    "position": ("top", "bottom"),
    "on_weld": ("girth", "seam"),
    **dict.fromkeys(("hca", "with_metal_loss", "at_crossing", "general_corrosion"), (True, False)),
    **dict.fromkeys(("strain_checked", "seam_checked"), (True, False)),
}
"""What a rule may ask that has a few answers."""
DEPTHS = ("depth_pct", "depth_with_loss_pct", "depth_pct_of_diameter", "depth_mm")
RATIOS = ("pressure_ratio", "safe_pressure_ratio", "crack_pressure_ratio")
SIZES = ("length_mm", "width_pct_of_circumference", "diameter_mm", "stress_pct_of_smys")
"""What a rule may compare with a number. Growth raises the depths and lowers the ratios."""
ANOMALIES_LEFT_OUT = "Import with --code to have dents, gouges and weld anomalies assessed by rule."
"""The assumption by which an import says that the case lacks these rows of its listing."""
_OF_PIPE = ("hca", "location_class", "seam", "diameter_mm", "stress_pct_of_smys")
_COMPARISON = re.compile(r"\s*(<=|>=|<|>)\s*(\d+\.?\d*|\.\d+)\s*")
_HIGHEST_RATIO = 10


def _listed(value: Any) -> Any:
    return value if isinstance(value, list) else [value]


Alternatives = Annotated[list[dict[str, Any]], BeforeValidator(_listed), Field(min_length=1)]
"""Tables of tests. A rule applies if every test of any one table holds."""
Point = Annotated[list[Annotated[float, Field(ge=0, le=100)]], Field(min_length=2, max_length=2)]


@dataclass(frozen=True)
class Comparison:
    """Such as depth_pct > 80."""

    quantity: str
    sign: str
    limit: float

    @property
    def is_reached_by_growth(self) -> bool:
        return self.quantity in (DEPTHS if self.sign.startswith(">") else RATIOS)


def comparisons(tests: dict[str, Any]) -> list[Comparison]:
    """The tests of one table that compare a quantity with a number."""
    return [
        Comparison(quantity, found[1], float(found[2]))
        for quantity, texts in tests.items()
        for text in _listed(texts)
        if quantity not in CHOICES and (found := _COMPARISON.fullmatch(text))
    ]


def choices(tests: dict[str, Any]) -> dict[str, list[Any]]:
    """The other tests of one table, each with the answers that pass it."""
    return {name: _listed(answers) for name, answers in tests.items() if name in CHOICES}


class InHca(SettingsTable):
    """What differs for a rule in a high-consequence area."""

    citation: str = Field(min_length=1)
    years: int | None = Field(None, ge=0, le=100)
    days: int | None = Field(None, ge=0, le=36500)


class Rule(SettingsTable):
    """One repair condition. `recalled` marks a rule that was not checked against its source."""

    citation: str = Field(min_length=1)
    text: str = Field(min_length=1)
    category: Literal["immediate", "scheduled", "monitored"]
    when: Alternatives
    years: int | None = Field(None, ge=0, le=100)
    days: int | None = Field(None, ge=0, le=36500)
    years_by_pressure_ratio: list[Point] | None = Field(None, min_length=2)
    in_hca: InHca | None = None
    recalled: bool = False

    def by_area(self) -> list["Rule"]:
        """The rule itself, or one rule for outside high-consequence areas and one for inside."""
        if self.in_hca is None:
            return [self]
        inside = self.in_hca.model_dump(exclude_none=True)
        if inside.keys() & {"years", "days"}:
            inside = {"years": None, "days": None, "years_by_pressure_ratio": None} | inside
        return [
            self.model_copy(
                update={"in_hca": None, "when": [tests | {"hca": hca} for tests in self.when]} | own
            )
            for hca, own in ((False, {}), (True, inside))
        ]


class Reassessment(SettingsTable):
    """The longest time between runs, for the pipe that `when` describes."""

    citation: str = Field(min_length=1)
    text: str = ""
    years: int = Field(ge=1, le=100)
    when: Alternatives = Field(default_factory=lambda: [dict[str, Any]()])
    recalled: bool = False


class ReducedPressure(SettingsTable):
    """The pressure at which an immediate or overdue condition may wait for its repair."""

    citation: str = Field(min_length=1)
    share: float = Field(gt=0, le=1)
    burst_divisor: float | None = Field(None, ge=1, le=_HIGHEST_RATIO)
    by_design_factor: bool = False
    longest_days: int | None = Field(None, ge=1, le=36500)


class Toughness(SettingsTable):
    """The Charpy energies that a code prescribes where none is on record."""

    citation: str = Field(min_length=1)
    weld_charpy_j: float = Field(gt=0, le=1000)
    body_charpy_j: float = Field(gt=0, le=1000)


class RuleSet(SettingsTable):
    """A rule set's file. docs/code-rules.md describes each key."""

    name: str = Field(min_length=1)
    edition: str = Field(min_length=1)
    title: str = ""
    products: list[Literal["gas", "oil", "hot_water", "water"]] | None = None
    notes: list[str] = Field(default_factory=list)
    discovery_days: int = Field(0, ge=0, le=365)
    design_factors: list[Annotated[float, Field(gt=0, le=1)]] | None = Field(
        None, min_length=4, max_length=4
    )
    reduced_pressure: ReducedPressure | None = None
    toughness: Toughness | None = None
    rule: list[Rule] = Field(min_length=1)
    reassessment: list[Reassessment] = Field(default_factory=list)


def rule_set_file(code: str, folder: Path, place: Problem) -> Path:
    """The file of a built-in rule set, or the user's own. `place` is where the name was given."""
    file = BUILT_IN.get(code, folder / code)
    if not file.is_file():
        cause = (
            f"{code!r} is neither a built-in rule set ({', '.join(BUILT_IN)}) nor a file."
            + suggestion(code, BUILT_IN)
        )
        raise InputError(Problem(place.file, cause, column=place.column))
    return file


def read_rule_set(file: Path) -> RuleSet:
    """Raises InputError with every fault in the file."""
    try:
        rule_set = RuleSet.model_validate(read_toml(file))
    except ValidationError as error:
        faults = list(schema_faults(error, RuleSet))
    else:
        faults = list(_faults(rule_set))
    if faults:
        raise InputError(*(Problem(file.name, cause, column=key) for key, cause in faults))
    return rule_set


def _faults(rule_set: RuleSet) -> Iterator[Fault]:
    reduced = rule_set.reduced_pressure
    needs_factors = reduced is not None and reduced.by_design_factor
    for number, rule in enumerate(rule_set.rule, 1):
        key = f"rule.{number}"
        yield from _time_faults(rule, key)
        yield from _test_faults(rule.when, key, (*CHOICES, *DEPTHS, *RATIOS, *SIZES))
        if not all("kind" in tests for tests in rule.when):
            yield f"{key}.when", f"needs `kind`, which is one or more of {', '.join(KINDS)}."
        if rule.in_hca and any("hca" in tests for tests in rule.when):
            yield f"{key}.in_hca", "cannot be used in a rule that also tests `hca`."
        needs_factors |= any("safe_pressure_ratio" in tests for tests in rule.when)
    for number, interval in enumerate(rule_set.reassessment, 1):
        yield from _test_faults(interval.when, f"reassessment.{number}", _OF_PIPE)
    if needs_factors and rule_set.design_factors is None:
        yield "design_factors", "is missing, but safe pressures need one for each of four classes."


def _time_faults(rule: Rule, key: str) -> Iterator[Fault]:
    names = ("days", "years", "years_by_pressure_ratio")
    stated = [name for name in names if getattr(rule, name) is not None]
    in_hca = [name for name in names if getattr(rule.in_hca, name, None) is not None]
    if rule.category == "scheduled" and (len(stated) != 1 or len(in_hca) > 1):
        yield key, f"is scheduled, so it needs just one of {', '.join(names)}."
    elif rule.category != "scheduled" and (stated or in_hca):
        yield key, f"is {rule.category}, so it cannot have {(stated or in_hca)[0]}."
    if any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(rule.years_by_pressure_ratio or [])):
        cause = "should be [ratio, years] pairs in rising order, such as [[1.1, 0], [1.39, 10]]."
        yield f"{key}.years_by_pressure_ratio", cause


def _test_faults(when: list[dict[str, Any]], key: str, known: tuple[str, ...]) -> Iterator[Fault]:
    for tests in when:
        for name, values in tests.items():
            if name not in known:
                hint = suggestion(name, known) or f" They are {', '.join(known)}."
                yield f"{key}.when.{name}", f"is not a known test.{hint}"
            elif cause := next(
                filter(None, (_fault(name, v) for v in _listed(values) or [[]])), ""
            ):
                yield f"{key}.when.{name}", cause


def _fault(name: str, value: Any) -> str:
    if name in CHOICES:
        if any(value == known and type(value) is type(known) for known in CHOICES[name]):
            return ""
        return f"is {value!r}, but should be one of {', '.join(map(str, CHOICES[name])).lower()}."
    if not (isinstance(value, str) and (found := _COMPARISON.fullmatch(value))):
        return f'is {value!r}, but should be a comparison in quotes, such as "> 80" or "<= 1.1".'
    limit = float(found[2])
    if name in RATIOS and limit > _HIGHEST_RATIO:
        return f"is {value!r}, but should be a multiple of the operating pressure, such as 1.1."
    if "pct" in name and (limit > 100 or (0 < limit < 1 and name != "depth_pct_of_diameter")):
        return f"is {value!r}, but should be a percentage from 1 to 100: write 80 for 80%."
    return ""
