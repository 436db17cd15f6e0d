"""The report's first page, for a finance director: rounded figures, and no jargon."""

from functools import partial

from planner.report import changes
from planner.report.basis import Summary
from planner.report.blocks import Block, Grid, Section, bullets
from planner.report.text import counted, percent

_WORK = {
    "replace": ("pipe replacement", "pipe replacements"),
    "repair": ("repair", "repairs"),
    "recoat": ("new coating", "new coatings"),
    "protect": ("corrosion protection system", "corrosion protection systems"),
    "renew_channel": ("new duct", "new ducts"),
    "ballast": ("pipe weighted down", "pipes weighted down"),
    "add_casing": ("casing", "casings"),
    "support": ("pipe supported", "pipes supported"),
    "overhaul": ("overhaul", "overhauls"),
    "loop": ("parallel line", "parallel lines"),
    "build": ("new line", "new lines"),
    "inspect": ("inspection", "inspections"),
    "derate": ("year at reduced pressure", "years at reduced pressure"),
}
_MOST_KINDS, _MOST_QUOTED = 4, 2


def rounded(amount: float, currency: str, digits: int = 3) -> str:
    """Such as "USD 2.16 million" or "EUR 480,000"."""
    size = float(f"{abs(amount):.{digits}g}")
    text = f"{size:,.0f}" if size >= 100 else f"{size:g}"
    for unit, name in ((1e6, "million"), (1e9, "billion")):
        if size >= unit:
            text = f"{size / unit:,g} {name}"
    return f"{currency} {text}".strip()


def section(summary: Summary) -> Section:
    """The page as blocks. Its title is the decision itself."""
    if "approval" not in summary:
        return Section("", [])
    blocks: list[Block] = [_timing(summary)]
    if compared := _compared(summary):
        blocks.append(" ".join(compared))
    if summary["jobs"]:
        blocks.append(_required_and_chosen(summary))
    blocks += [*_worth(summary), "These are not assessed:", *bullets(_left_out(summary))]
    return Section(_request(summary), blocks)


def is_only_committed(summary: Summary) -> bool:
    """Whether commitments, such as a what-if's, are all that rules out doing nothing."""
    return bool(summary["do_nothing_breaks"] == ["committed"])


def requires_only_committed(summary: Summary) -> bool:
    """Whether they are also all the required work. A new line may call for more, under a cap."""
    approval = summary["approval"]
    return is_only_committed(summary) and approval["committed_jobs"] == approval["required"]["jobs"]


def _years(summary: Summary) -> str:
    first, years = summary["start_year"], summary["plan_years"]
    return f"{first} to {first + years - 1}" if years > 1 else str(first)


def _request(summary: Summary) -> str:
    if broken := len(summary["breaches"]):
        return f"Do not approve this plan as it stands: it breaks {counted(broken, 'limit')}."
    if not summary["jobs"]:
        return f"There is no work to approve for {_years(summary)}."
    spend = rounded(summary["spend"], summary["currency"])
    return f"Approve {spend} for {counted(summary['jobs'], 'job')} in {_years(summary)}."


def _compared(summary: Summary) -> list[str]:
    """A reader must not take a what-if for the best plan, and will ask about last year's."""
    said = []
    if what_if := summary.get("what_if"):
        said.append(f"This is a what-if, with {changes.choices(what_if)}.")
        if change := round(what_if.get("total_cost_change", 0)):
            amount = rounded(change, summary["currency"], digits=2)
            said.append(f"That {'adds' if change > 0 else 'saves'} {amount} in today's money.")
    if against := summary.get("against"):
        year, counts = against["earlier_start_year"], changes.counted_changes(against)
        said.append(f"Since the earlier plan, from {year}, {counts}.")
    return said


def _timing(summary: Summary) -> str:
    amount, said = partial(rounded, currency=summary["currency"]), []
    if summary["jobs"] and summary["plan_years"] > 1:
        first = summary["spend_by_year"][0]
        share = "None" if not first else "All" if first == summary["spend"] else amount(first)
        said.append(f"{share} of it is spent in {summary['start_year']}.")
    if reserve := sum(summary.get("expected_spend_by_year", ())):
        said.append(
            f"Allow about {amount(reserve, digits=2)} more for the repairs that an inspection will "
            "call for, and for any further inspection."
        )
    if lost := sum(line["cost_of_reduced_pressure"] for line in summary.get("lines", ())):
        said.append(
            f"Running at reduced pressure costs a further {amount(lost)}, outside the budget."
        )
    if free := summary.get("derated_for_nothing"):
        said.append(
            f"Reduced pressure on {counted(len(free), 'line')} is counted as free, because it cuts "
            "no demand. If it has a cost, set cost_per_year under [actions.derate]."
        )
    if later := summary["backlog"]["cost"]:
        last = summary["start_year"] + summary["plan_years"] - 1
        said.append(f"Work of about {amount(later, digits=2)} can wait until after {last}.")
    made_up = [text for text in summary["assumptions"] if "made up" in text]
    said += made_up[:1]
    if not made_up and any("price" in t and "assumed" in t for t in summary["assumptions"]):
        said.append("Some of the prices are assumed, and are not quotations.")
    if not summary["currency"]:
        said.append("The case names no currency; any default prices are in US dollars.")
    return " ".join(said)


def _required_and_chosen(summary: Summary) -> Grid:
    reason = "to prevent failures" if summary["objective"] == "failures" else "because it pays"
    if summary["status"] == "evaluated":
        reason = "by the plan's author"
    approval, required, rows = summary["approval"], "Compulsory under your rules", []
    if approval["committed_jobs"]:
        is_all = approval["committed_jobs"] == approval["required"]["jobs"]
        required = "Committed" if is_all else "Committed, or compulsory under your rules"
    for key, label in (("required", required), ("chosen", f"Chosen {reason}")):
        part = approval[key]
        cost = rounded(part["cost"], summary["currency"]) if part["jobs"] else "-"
        rows.append([label, _kinds(part["actions"]), cost])
    return Grid(["Work", "What it is", "Cost"], rows, "llr")


def _kinds(actions: dict[str, int]) -> str:
    kinds = list(actions.items())
    texts = [
        f"{count:,} {_WORK.get(name, (f'{name} job', f'{name} jobs'))[count != 1]}"
        for name, count in kinds[:_MOST_KINDS]
    ]
    if others := sum(count for _, count in kinds[_MOST_KINDS:]):
        texts.append(counted(others, "other job"))
    return ", ".join(texts) or "None"


def _worth(summary: Summary) -> list[str]:
    approval, amount = summary["approval"], partial(rounded, currency=summary["currency"], digits=2)
    if (other := approval["alternative"]) is None:
        return []
    if not summary["jobs"]:
        loss = amount(summary["discounted_loss"])
        return [
            f"Your rules require none. Failures are expected to cost about {loss} in today's money "
            f"over {summary['life_years']} years."
        ]
    breaks = "Doing nothing would break your rules"
    if is_only_committed(summary):
        breaks = "Doing nothing would leave out committed work, but break no rule"
    if not approval["chosen"]["jobs"]:
        return [f"{breaks}. The plan adds no work of its own choice."]
    baseline, against = "Doing nothing in these years would meet your rules.", "that"
    if other["jobs"]:
        least = (
            f"{counted(other['jobs'], 'job')} for {rounded(other['spend'], summary['currency'])}"
        )
        if requires_only_committed(summary):
            against, baseline = "doing only that", f"{breaks}. The committed work is {least}."
        else:
            against = "doing only what is required"
            both = "do that work within the rules" if is_only_committed(summary) else "meet them"
            baseline = f"{breaks}. The cheapest way found to {both} is {least}."
        if other.get("later_runs"):
            baseline += (
                " That way waits to inspect until the rules require it, so the plan's earlier "
                "inspection counts as chosen."
            )
        elif other["spend"] > 1.005 * approval["required"]["cost"]:
            baseline += " Alone, that work would share no costs with other jobs."

    def result(saving: float) -> str:
        return f"saves {amount(saving)}" if saving >= 0 else f"costs {amount(saving)} more"

    failures = _counts(other["expected_failures"], summary["expected_failures"])
    break_even = ""
    if summary["objective"] == "failures" and (harm := other["harm_to_break_even"]):
        break_even = (
            f" The plan would pay for itself if each failure did {amount(harm)} of harm beyond "
            "what is priced here."
        )
    return [
        f"{baseline} Against {against}, the plan {result(other['saving'])} over "
        f"{summary['life_years']} years, in today's money and after paying for the work. The "
        f"number of failures expected in that time {failures}.{break_even}",
        "The cost of future failures is uncertain. At half the forecast, the plan "
        f"{result(other['saving_if_losses_halve'])}. At twice the forecast, it "
        f"{result(other['saving_if_losses_double'])}. This range is an illustration, and not a "
        "bound.",
    ]


def _counts(before: float, after: float) -> str:
    old, new = (f"{float(f'{count:.2g}'):,g}" for count in (before, after))
    if old == new:
        return f"stays near {new}"
    return f"{'falls' if after < before else 'rises'} from {old} to {new}"


def _left_out(summary: Summary) -> list[str]:
    coverage = summary["approval"]["coverage"]
    said = [text for text in summary["assumptions"] if "not assessed" in text][:_MOST_QUOTED]
    if count := summary.get("without_probability", {}).get("anomalies"):
        said.append(f"The risk from dents, gouges and flawed welds, of which {count:,} are listed.")
    if share := coverage["share_with_no_listing"]:
        where = "any of the pipe" if share > 1 - 1e-9 else f"{percent(share)} of the pipe"
        where = "nearly all of the pipe" if 0.995 <= share <= 1 - 1e-9 else where
        said.append(f"Individual defects in {where}, where the risk comes from average rates.")
    if not coverage["counts_lost_supply"]:
        said.append("Supply lost to customers, unless it is in the stated cost of a failure.")
    if "code" not in summary:
        said.append(
            "Legal duties beyond the rules entered in the case. No code's rules were applied."
        )
    said.append(
        "Pumps, compressors and other plant, tax, and events that strike several lines at once."
    )
    if assumed := sum(default["assumed"] for default in summary["defaults_used"]):
        said.append(
            f"The true values of {counted(assumed, 'input')}, for which assumptions stand in. The "
            "end of this report lists them."
        )
    if warnings := len(summary["warnings"]):
        said.append(f"What is noted in {counted(warnings, 'warning')} at the end of this report.")
    return said
