"""The limits that a schedule breaks, found from its full evaluation."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline_models.arrays import Floats, Ints
from planner.case.catalogue import INSPECT, REPAIR
from planner.evaluation.outcome import Outcome
from planner.risk.inspection.deadlines import Deadlines
from planner.risk.limits import SLACK, Account
from planner.risk.supply import NEVER

AWAITED_LISTING = "awaited_listing"


@dataclass(frozen=True)
class Breach:
    """One limit broken. `limit` is any key that it has in case.toml; `target` is "" for a total."""

    limit: str
    year: int
    target: str
    detail: str

    def __str__(self) -> str:
        return (
            f"{self.limit}, {self.year}{f', {self.target}' if self.target else ''}: {self.detail}"
        )


def breaches(outcome: Outcome) -> list[Breach]:
    """Every limit that is broken. A section or site is named once a limit, in its first year."""
    checks = (
        _totals,
        _section_caps,
        _digs_due,
        _runs_due,
        _derating,
        _obligations,
        _forbidden_work,
        _too_many_actions,
    )
    return [breach for check in checks for breach in check(outcome)]


def broken_limits(outcome: Outcome) -> list[str]:
    """The name of each limit that is broken, once."""
    return list(dict.fromkeys(breach.limit for breach in breaches(outcome)))


def used(outcome: Outcome, account: Account) -> Floats:
    """An account's total in each plan year."""
    years = outcome.model.plan_years
    if account.caps_losses:
        return (outcome.risk_by_year if account.measure == "risk" else outcome.failures_by_year)[
            :years
        ]
    total, model = np.zeros(years), outcome.model
    for offer, targets, when in model.work.jobs(outcome.schedule):
        charges = np.bincount(when, account.charge(offer, targets, when), model.life_years)
        total += charges @ account.timing(offer)
    for set_ups in (outcome.shared.digging.excavations, outcome.shared.digging.mobilisations):
        money = account.money(set_ups.cost, set_ups.region_share)
        charges = np.bincount(set_ups.year, money, model.life_years)
        total += charges @ account.timing(model.work.offers[REPAIR])
    return total + outcome.line_work.charge(account)


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 10_000 else f"{value:.4g}"


def _against(outcome: Outcome, found: float, noun: str, most: float, unit: str) -> str:
    """A metric limit's name gives its unit, so only a US unit is written out."""
    units = outcome.model.case.units
    style = _amount if unit == "km" else "{:.3g}".format
    text = f"{style(units.value(found, unit))} against a {noun} of {style(units.value(most, unit))}"
    return text if units.system == "metric" else f"{text} {units.name(unit)}"


def _totals(outcome: Outcome) -> Iterator[Breach]:
    for account in outcome.model.limits.accounts:
        total, allowance = account.counted(used(outcome, account)), account.allowance
        so_far = " up to this year," if account.carries_over else ""
        for year in np.flatnonzero(total > allowance * SLACK):
            detail = f"{_amount(total[year])}{so_far} against a limit of {_amount(allowance[year])}"
            if account.measure == "km":
                detail = _against(outcome, total[year], "limit", allowance[year], "km")
            yield Breach(account.name, int(outcome.model.years[year]), "", detail)


def _section_caps(outcome: Outcome) -> Iterator[Breach]:
    model = outcome.model
    cap, sections = model.limits.section_cap, model.case.sections
    failures = outcome.section_failures[:, : model.plan_years]
    over = failures > cap[:, None] * SLACK
    rows = np.flatnonzero(over.any(axis=1))
    named = zip(rows, sections["id"].iloc[rows], sections["length_km"].iloc[rows], strict=True)
    for row, name, length_km in named:
        year = over[row].argmax()
        found, most = failures[row, year] / length_km, cap[row] / length_km
        detail = _against(outcome, found, "cap", most, "per km-year")
        yield Breach("max_failures_per_km_year", int(model.years[year]), name, detail)


def late_digs(deadlines: Deadlines, repaired_year: Ints) -> Iterator[tuple[str, Ints, Ints]]:
    """For each rule: the sites that are repaired too late for it, and their deadlines."""
    for rule, due in deadlines.by_rule.items():
        # The backlog meets a later deadline, unless no dig is allowed in it by then.
        binds = (due < deadlines.model.life_years) & (deadlines.in_plan < NEVER)
        late = np.flatnonzero(binds & (repaired_year > due) & (rule != "committed"))
        yield rule, late, due[late]


def _digs_due(outcome: Outcome) -> Iterator[Breach]:
    model = outcome.model
    for rule, late, due in late_digs(outcome.deadlines, outcome.repaired_year):
        for name, year in zip(
            model.sites.names[late].tolist(), model.years[due].tolist(), strict=True
        ):
            yield Breach(rule, year, name, "must be repaired by this year")


def _runs_due(outcome: Outcome) -> Iterator[Breach]:
    model = outcome.model
    if not model.limits.is_inspected.any():
        return
    due, limit = model.limits.run_deadline, model.limits.interval_key
    for line in np.flatnonzero((due < model.plan_years) & (outcome.schedule.lines.run_year > due)):
        name = model.work.lines.names[line]
        yield Breach(limit, int(model.years[due[line]]), name, "must be inspected by this year")


def _derating(outcome: Outcome) -> Iterator[Breach]:
    model, derated = outcome.model, outcome.schedule.lines.derated
    for line in np.flatnonzero(derated.any(axis=1)):
        years, most = np.flatnonzero(derated[line]), model.limits.longest_derate_years
        if len(years) > most or years[-1] - years[0] >= len(years):
            detail = f"reduced pressure must be one spell of at most {most} year{'s' * (most > 1)}"
            yield Breach(
                "max_years", int(model.years[years[-1]]), model.work.lines.names[line], detail
            )


def _obligations(outcome: Outcome) -> Iterator[Breach]:
    model = outcome.model
    jobs = {
        offer.name: (targets, years) for offer, targets, years in model.work.jobs(outcome.schedule)
    }
    for obligation in model.limits.obligations:
        targets, years = jobs[obligation.offer.name]
        met = (
            (targets == obligation.target)
            & (years >= obligation.first_year)
            & (years <= obligation.last_year)
        )
        if not met.any() and not obligation.is_deadline:
            year, target = (
                int(model.years[obligation.last_year]),
                obligation.offer.ids[obligation.target],
            )
            yield Breach(obligation.name, year, target, f"{obligation.offer.name} is not done")


def _forbidden_work(outcome: Outcome) -> Iterator[Breach]:
    model = outcome.model
    permitted = model.case.settings.plan.actions
    for offer, targets, years in model.work.jobs(outcome.schedule):
        banned = ~model.limits.allowed[offer.name][targets, years]
        limit = "forbidden" if permitted is None or offer.name in permitted else "actions"
        for target, year in zip(targets[banned], years[banned], strict=True):
            name = offer.ids[target]
            if year < offer.lead_years:
                detail = f"{offer.name} would have to be paid for before the plan starts"
                yield Breach("spend_shares", int(model.years[year]), name, detail)
            elif offer.name == INSPECT and year < model.limits.first_run_year[target]:
                detail = (
                    f"the run of {model.work.lines.last_run_year[target]:.0f} has no listing in "
                    "the case yet, so a run before "
                    f"{model.years[0] + model.limits.first_run_year[target]} is credited with what "
                    "that one found. Import and align its listing, or commit this run"
                )
                yield Breach(AWAITED_LISTING, int(model.years[year]), name, detail)
            else:
                yield Breach(limit, int(model.years[year]), name, f"{offer.name} is not allowed")


def _too_many_actions(outcome: Outcome) -> Iterator[Breach]:
    model = outcome.model
    most = model.case.settings.plan.max_actions_per_section
    done = outcome.schedule.done
    for row in np.flatnonzero(done.sum(axis=(1, 2)) > most):
        so_far = done[row].sum(axis=0).cumsum()
        year, name = (
            int(model.years[(so_far > most).argmax()]),
            model.case.sections["id"].iloc[row],
        )
        yield Breach("max_actions_per_section", year, name, f"{so_far[-1]} actions against {most}")
