"""Everything that could be done on one section, site or link, with the rest of the plan held."""

import numpy as np
import pandas as pd

from pipeline_models.arrays import Bools, Floats
from planner.evaluation.allowances import Allowances
from planner.evaluation.margins import Gains, Margins
from planner.evaluation.outcome import Outcome
from planner.evaluation.work_list import DONE_EARLY, OWN_MERITS
from planner.risk.programmes import programmes
from planner.risk.supply import NEVER
from planner.risk.work import Kind, Offer

NOTHING, PAST_DUE = "nothing", "past its due date"


def priced(margins: Margins, prices: dict[str, Floats], kind: Kind, position: int) -> pd.DataFrame:
    """Each alternative's gain over doing nothing here, best first.

    `displaces` is what its use of budgets and crews is worth elsewhere in the plan, and
    `obstacle` the limit that rules it out beside the plan's other work.
    """
    model = margins.model
    offers, chosen = _own_jobs(margins, kind, position)
    usable = np.array([offer.possible[position] for offer in offers], dtype=bool)
    most = max(model.case.settings.plan.max_actions_per_section, 1) if kind == "section" else 1
    done = programmes(np.repeat(usable[:, None], model.plan_years, axis=1), most).done
    if not (done == chosen).all(axis=(1, 2)).any():
        done = np.concatenate([done, chosen[None]])
    gains = _gains(margins, offers, position, done)
    obstacle, displaces = np.full(len(done), "", dtype=object), np.zeros(len(done))
    allowances, years = Allowances(margins.outcome), np.arange(model.plan_years)
    price, by_job = np.zeros(chosen.shape), np.zeros((*chosen.shape, *allowances.whole.shape))
    target = np.full(len(years), position)
    for number, offer in enumerate(offers):
        price[number] = margins.price(offer, target, years)
        by_job[number] = allowances.job(offer, target, years)
        if kind == "site":
            by_job[number] += allowances.set_ups(target, years, margins.set_ups(target, years))
    takes, freed = np.tensordot(done, by_job), np.tensordot(chosen, by_job)
    for number, account in reversed(list(enumerate(allowances.accounts))):
        own = takes[:, number]
        yearly = np.diff(own, prepend=0) if account.carries_over else own
        displaces += yearly @ prices.get(account.name, np.zeros(model.plan_years))
        room = np.maximum(allowances.left[number] + freed[number], 0)
        obstacle[(own > room).any(axis=1)] = account.name
        obstacle[(own > allowances.whole[number]).any(axis=1)] = f"{account.name} as a whole"
    is_dug = kind == "site" and chosen.any()
    if is_dug and (due := margins.outcome.deadlines.in_plan[position]) < NEVER:
        obstacle[~done[:, :, : due + 1].any(axis=(1, 2))] = PAST_DUE
    for number, offer in enumerate(offers):
        banned = ~model.limits.allowed[offer.name][position, : model.plan_years]
        obstacle[(done[:, number] & banned).any(axis=1)] = "not allowed"
    labels = [
        ", ".join(f"{offers[a].name} {model.years[k]}" for k, a in np.argwhere(jobs.T)) or NOTHING
        for jobs in done
    ]
    table = pd.DataFrame(
        {
            "work": labels,
            "cost": np.tensordot(done, price),
            "net_gain": gains.money - gains.money[0],
            "avoided_failures": gains.failures - gains.failures[0],
            "displaces": displaces,
            "chosen": (done == chosen).all(axis=(1, 2)),
            "obstacle": obstacle.astype(str),
        }
    )
    return table.sort_values("net_gain", ascending=False, kind="stable", ignore_index=True)


def delay_cost(margins: Margins, kind: Kind, position: int) -> float | None:
    """What doing all the work here a year later would add; None past the life years."""
    offers, chosen = _own_jobs(margins, kind, position)
    later = np.insert(chosen, 0, False, axis=1)
    if later[:, margins.model.life_years :].any():
        return None
    later = later[None, :, : margins.model.life_years]
    return -float(_gains(margins, offers, position, later).money[0])


def verdict(
    outcome: Outcome, options: pd.DataFrame, work: pd.DataFrame, kind: Kind, position: int
) -> tuple[str, str]:
    """A status, and the reason in a sentence or two."""
    own = options[options["chosen"]].iloc[0]
    others = options[options["work"] != NOTHING]
    allowed = others[others["obstacle"] != "not allowed"]
    if outcome.model.case.settings.plan.objective == "failures" and not allowed.empty:
        is_replaced = kind == "site" and not len(work) and outcome.repaired_year[position] < NEVER
        if not is_replaced:
            return _verdict_in_failures(own, allowed.iloc[0], work)
    if len(work):
        demanded = [reason for reason in work["reason"].unique() if reason not in OWN_MERITS]
        why = f"{own['work']} is in the plan{_because(demanded)}."
        why += (
            f" It {'gains' if own['net_gain'] >= 0 else 'loses'} {abs(own['net_gain']):,.0f} net."
        )
        if (
            len(allowed)
            and (best := allowed.iloc[0])["net_gain"] > own["net_gain"] + 0.5
            and not demanded
        ):
            more = best["net_gain"] - own["net_gain"]
            why += f" {best['work']} would gain {more:,.0f} more, but {_hindrance(best)}."
        return "in the plan", why
    if kind == "site" and (year := outcome.repaired_year[position]) < NEVER:
        return (
            "replaced",
            f"Its section is replaced in {outcome.model.years[year]}, so it needs no dig.",
        )
    if allowed.empty:
        return "not allowed", "No work on it is possible or allowed in the plan years."
    best = allowed.iloc[0]
    if best["net_gain"] > 0:
        status = "crowded out" if best["obstacle"] else "left out"
        return (
            status,
            f"{best['work']} would gain {best['net_gain']:,.0f} net, but {_hindrance(best)}.",
        )
    why = f"The nearest to paying is {best['work']}, which would lose {-best['net_gain']:,.0f} net."
    if kind == "site" and (year := outcome.backlog_year[position]) < NEVER:
        return "can wait", f"It is best dug in {outcome.model.years[year]}, after the plan. {why}"
    if later := _backlog_here(outcome, kind, position):
        return "can wait", f"The best work for it comes after the plan: {later}. {why}"
    return "does not pay", why


def _because(limits: list[str]) -> str:
    if not limits:
        return ""
    later = ", which would also allow a later year" * limits[0].endswith(DONE_EARLY)
    return f", because of limits.{limits[0].removesuffix(DONE_EARLY)}{later}"


def _verdict_in_failures(own: pd.Series, best: pd.Series, work: pd.DataFrame) -> tuple[str, str]:
    def avoids(option: pd.Series) -> str:
        return f"{option['avoided_failures']:.3g} expected failures for {option['cost']:,.0f}"

    if len(work):
        demanded = [reason for reason in work["reason"] if reason not in OWN_MERITS]
        cause = _because(demanded)
        return "in the plan", f"{own['work']} is in the plan{cause}. It avoids {avoids(own)}."
    if best["net_gain"] <= 1e-12:  # replacing new pipe by its like gains only rounding
        return "does not pay", "No work on it that is allowed would avoid any failures."
    why = f"{best['work']} would avoid {avoids(best)}, but "
    why += _hindrance(best, "discounted failures")
    return "crowded out" if best["obstacle"] else "left out", f"{why}."


def _backlog_here(outcome: Outcome, kind: Kind, position: int) -> str:
    return ", ".join(
        f"{offer.name} {outcome.model.years[year]}"
        for offer, targets, years, _ in outcome.backlog_jobs()
        for year in years[targets == position]
        if offer.kind == kind
    )


def _hindrance(option: pd.Series, counted: str = "") -> str:
    obstacle = option["obstacle"]
    if obstacle.endswith(" as a whole"):
        return f"it takes more than the whole of a year's {obstacle.removesuffix(' as a whole')}"
    if obstacle == PAST_DUE:
        return f"it is {PAST_DUE}"
    if not obstacle:
        return "it breaks another limit, or gains less than the gap to which the plan was proven"
    text = f"the {obstacle} has no room for it"
    if option["displaces"] > 0 and counted:
        text += (
            f": that money avoids {option['displaces']:.3g} {counted} elsewhere, and "
            f"{option['net_gain']:.3g} here"
        )
    elif option["displaces"] > 0:
        price = option["displaces"] / max(option["cost"], 1e-9)
        text += (
            f": at the margin that money earns {price:,.2f} a unit elsewhere, "
            f"{option['displaces']:,.0f} in all"
        )
    return text


def _own_jobs(margins: Margins, kind: Kind, position: int) -> tuple[list[Offer], Bools]:
    """The offers for this kind of target, and [offers, plan years] what the plan takes of them."""
    model = margins.model
    jobs = [
        (offer, years[targets == position])
        for offer, targets, years in model.work.jobs(margins.schedule)
        if offer.kind == kind and (kind == "section" or offer.possible[position])
    ]
    chosen = [np.isin(np.arange(model.plan_years), years) for _, years in jobs]
    return [offer for offer, _ in jobs], np.array(chosen, dtype=bool).reshape(-1, model.plan_years)


def _gains(margins: Margins, offers: list[Offer], position: int, done: Bools) -> Gains:
    """Of each programme in `done`, in place of the plan's own."""
    if not offers:
        return Gains(*np.zeros((2, len(done))))
    if offers[0].kind == "section":
        return margins.programmes(np.full(len(done), position), done)
    years = np.where(done.any(axis=(1, 2)), done[:, 0].argmax(axis=1), NEVER)
    each = [margins.job(offers[0], np.array([position]), year) for year in years[:, None]]
    return Gains(*np.array([[gains.money[0], gains.failures[0]] for gains in each]).T)
