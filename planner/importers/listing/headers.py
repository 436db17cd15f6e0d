"""Finding a listing's columns by what their headers mean."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from planner.errors import InputError, Problem, some_of
from planner.importers.listing.header_words import HeaderWords, parse_header
from planner.importers.listing.spec import DEPTHS, LISTING, NEEDS, ONLY_CHECKED
from planner.tables.headers import Match, entry_keys, mapped_columns, own_unit
from planner.tables.mapping import TableMapping
from planner.tables.units import key_of, split_brackets, unit_named, units_like

_OF_DEFECT = "feature loss crack peak"
_OF_WALL = "wall nominal pipe actual"

# column: (sets of terms that name it, the best first; further terms that its header may have)
_RULES = {
    "depth_tolerance_pct": ("depth tolerance|d tolerance|tolerance", f"{_OF_DEFECT} wall"),
    "depth_tolerance_mm": ("depth tolerance|d tolerance", _OF_DEFECT),
    "depth_growth_mm_per_year": ("growth", f"{_OF_DEFECT} depth actual"),
    "depth_pct": ("depth peak|depth|d|loss", f"{_OF_DEFECT} {_OF_WALL} d"),
    "depth_mm": ("depth peak|depth|d|loss", f"{_OF_DEFECT} actual d"),
    "dent_depth_pct": ("dent depth|dent", "peak diameter"),
    "dent_depth_mm": ("dent depth|dent", "peak"),
    "burst_mpa": ("effective_area burst", "pressure"),
    "seam_orientation": ("seam clock|seam position", "weld position degrees"),
    "seam": ("seam type|pipe type", "seam weld pipe"),
    "remaining_wall_mm": ("remaining", "wall minimum actual"),
    "length_mm": ("length feature|length loss|length axial|length", f"{_OF_DEFECT} axial actual"),
    "width_mm": ("width|length circumferential", f"{_OF_DEFECT} circumferential actual"),
    "joint_length_m": ("length joint|length pipe", "joint pipe actual"),
    "wall_mm": ("wall nominal|wall", f"{_OF_WALL} joint"),
    "from_weld_m": ("upstream|distance weld", "distance position weld feature start joint"),
    "distance_m": (
        "odometer|distance|chainage|position",
        "distance chainage position start feature line actual",
    ),
    "yield_mpa": ("yield", "minimum pipe nominal"),
    "tensile_mpa": ("tensile", "minimum pipe nominal"),
    "diameter_mm": ("diameter", "pipe nominal"),
    "pressure_mpa": ("pressure", "operating peak"),
    "grade": ("grade", "pipe"),
    "joint": ("joint number|weld number|pipe number|joint|weld upstream|weld", "upstream pipe"),
    "cluster": ("cluster|parent", "cluster parent number feature name key nominal"),
    "orientation": ("clock", "position feature start peak degrees"),
    "surface": ("surface|position wall|position feature|position", "wall feature type position"),
    "feature": (
        "feature type|feature name|type|feature|feature identification|identification|name",
        "name type",
    ),
    "identification": (
        "feature identification|identification|feature type|feature name|name|feature|type",
        "name type",
    ),
    "comment": ("comment|name", "feature"),
    "id": ("feature number|number", ""),
    "repaired": ("repaired|repair status", "feature status"),
    "run": ("inspection year|run|inspection number|year", "inspection year number name"),
    "line": ("line", "name number"),
}
_COLUMNS = {column.name: column for column in LISTING.columns}
_BY_KEY = {key_of(name): name for name in _COLUMNS}
_MOST_UNKNOWN_WORDS = 2
_LONG = ("distance_m", "from_weld_m", "joint_length_m")
_FOOT_M = 0.3


@dataclass(frozen=True)
class _Fit:
    """How well a header names a column. The lowest `rank` is the best."""

    rank: tuple[int, ...]
    words: HeaderWords


def header_score(row: Sequence[str], mapping: TableMapping) -> float:
    """A point for each need of a listing that the row meets, and a little for other columns."""
    keys = {key_of(cell) for cell in row if cell}
    named = {name for cell in row if cell for name in _fits(cell)}
    named |= {name for name, entry in mapping.columns.items() if keys & entry_keys(entry)}
    return sum(bool(named.intersection(group)) for group in NEEDS) + len(named) / 100


def find_columns(
    headers: Sequence[str], mapping: TableMapping, source: str, warnings: list[str]
) -> dict[str, Match]:
    """The columns that the mapping names, and the others by meaning."""
    found = mapped_columns(headers, LISTING, mapping, source)
    problems = list(_mapped_without_unit(found, mapping))
    unclear: dict[str, Problem] = {}
    for name in (*_RULES, "cluster_key"):
        taken = {match.index for match in found.values()}
        fits = [
            (fit, index)
            for index, header in enumerate(headers)
            if index not in taken and (fit := _fits(header).get(name))
        ]
        if name in mapping.columns or not fits:
            continue
        best, index = min(fits, key=lambda pair: pair[0].rank)
        if _COLUMNS[name].kind == "number":
            equals = [headers[at] for fit, at in fits if fit.rank == best.rank]
            if cause := _why_unclear(name, best.words, equals):
                unclear[name] = Problem(source, cause, column=headers[index])
                continue
            if best.words.unknown:
                warnings.append(
                    f"{source}: {headers[index]} was taken for {name}, though "
                    f"{' '.join(best.words.unknown)!r} in it is not understood. Check that."
                )
        found[name] = Match(index, headers[index], best.words.unit)
    unclear_depths = [unclear.pop(name) for name in DEPTHS if name in unclear]
    if unclear_depths and found.keys().isdisjoint(DEPTHS):
        problems.append(unclear_depths[0])
    problems += [problem for name, problem in unclear.items() if _matters(name, found)]
    present = {*found, *unclear, *mapping.fill}
    for group in NEEDS:
        if present.isdisjoint(group) and not (group is DEPTHS and unclear_depths):
            problems.append(Problem(source, _missing(group, headers)))
    if problems:
        raise InputError(*problems)
    return {name: found[name] for name in _COLUMNS if name in found}


def columns_fitting(name: str, headers: Sequence[str]) -> list[int]:
    """The positions of the headers that could name a column, the likeliest first."""
    ranks = {at: fit.rank for at, header in enumerate(headers) if (fit := _fits(header).get(name))}
    return sorted(ranks, key=lambda at: ranks[at])


@lru_cache(maxsize=4096)
def _fits(header: str) -> dict[str, _Fit]:
    said = parse_header(header)
    fits = {name: fit for name in _RULES if (fit := _fit(name, said))}
    if name := _BY_KEY.get(key_of(header)):  # our own name for a column always serves
        unit = own_unit(_COLUMNS[name])
        return {name: fits.get(name) or _Fit((0,), HeaderWords(said.terms, (), unit))}
    return fits


def _fit(name: str, said: HeaderWords) -> _Fit | None:
    own, unit = own_unit(_COLUMNS[name]), said.unit
    may_guess = (
        own and unit and name not in (*ONLY_CHECKED, "burst_mpa", "dent_depth_pct", "dent_depth_mm")
    )
    if len(said.unknown) > (_MOST_UNKNOWN_WORDS if may_guess else 0):
        return None
    if unit and (own is None or unit.quantity != own.quantity):
        return None
    namings, allowed = _RULES[name]
    for place, naming in enumerate(namings.split("|")):
        needed = set(naming.split())
        if not needed <= said.terms <= needed.union(allowed.split()):
            continue
        if naming in ("d", "loss", "position", "tolerance") and own and (said.unknown or not unit):
            return None  # these words are too vague without a unit
        # Beside a length in mm, one in metres is the joint's.
        is_odd = unit and unit.quantity == "length" and (unit.size > _FOOT_M) != (name in _LONG)
        rank = (len(said.unknown), unit is None, place, bool(is_odd), "actual" in said.terms)
        return _Fit(rank, said)
    return None


def _why_unclear(name: str, said: HeaderWords, equals: list[str]) -> str:
    if said.unit is None:
        return _no_unit(name, equals[0])
    meanings = {(words.terms, words.unknown) for words in map(parse_header, equals)}
    units = {parse_header(header).unit for header in equals}
    if len(equals) > 1 and (len(meanings) > 1 or len(units) < len(equals)):
        return (
            f"could be {name}, and so could {some_of(equals[1:])}. Choose in a mapping file "
            f'(--mapping): under [listing.columns], write {name} = "{equals[0]}".'
        )
    return ""


def _no_unit(name: str, header: str) -> str:
    units = units_like(own_unit(_COLUMNS[name]))
    other = f', or depth_mm = "{header} [mm]"' if name == "depth_pct" else ""
    return (
        f"names no unit. State it in a mapping file (--mapping): under [listing.columns], write "
        f'{name} = "{header} [{_COLUMNS[name].unit}]"{other}. Units: {units}. '
        f'{name} = "" leaves the column out.'
    )


def _mapped_without_unit(found: dict[str, Match], mapping: TableMapping) -> Iterator[Problem]:
    """A header may carry its unit in the middle, where the common reader does not look."""
    for name, match in found.items():
        stated = parse_header(match.header).unit
        is_overruled = unit_named(split_brackets(mapping.columns[name])[1])
        if match.unit and stated and stated != match.unit and not is_overruled:
            cause = (
                f"{name}: {match.header} seems to be in {stated.name}, not {match.unit.name}. "
                "End the entry with the unit in brackets."
            )
            yield Problem(mapping.source, cause)


def _matters(name: str, found: dict[str, Match]) -> bool:
    """Whether leaving this column out could change a result."""
    stand_in = {"from_weld_m": "joint", "yield_mpa": "grade", "tensile_mpa": "grade"}
    if name.startswith("depth_tolerance"):
        return name == "depth_tolerance_pct" and "depth_tolerance_mm" not in found
    if _COLUMNS[name].descriptive:
        return False
    return name not in ONLY_CHECKED and stand_in.get(name) not in found


def _missing(group: tuple[str, ...], headers: Sequence[str]) -> str:
    name = group[0]
    return (
        f"has no column for {' or '.join(group)}. Its headers are "
        f"{some_of(filter(None, headers), 40)}. Name it in a mapping file (--mapping): under "
        f'[listing.columns], write {name} = "Your header [{_COLUMNS[name].unit}]".'
    )
