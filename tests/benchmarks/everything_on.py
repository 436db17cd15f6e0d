"""Times `plan` on a made-up gas grid with every feature on, at two sizes ten times apart.

python -m tests.benchmarks.everything_on [plan] [sweep] [--regions 2]

`sweep` plans the smaller grid in two more scenarios on a local Dask cluster, and compares one of
them with `plan`. Times are processor seconds of the whole command.
"""

import argparse
import json
import os
import tempfile
from pathlib import Path

import pandas as pd

import planner
from planner.risk.outages import Outages
from tests.benchmarks.against_release import ROOT, changed, run
from tests.benchmarks.generate_everything import write_grid

TIME_LIMIT_S = 6000


def features_used(out, summary):
    """How much each feature shows in a plan's results. None of these may be 0."""
    work, lines = pd.read_csv(out / "plan.csv"), pd.read_csv(out / "lines.csv")
    actions, costs = work["action"].value_counts(), summary["with_plan"]["costs"]
    prices = summary["yearly_limits"]["budget"]["price"]
    return {
        "runs": actions.get("inspect", 0),
        "years at reduced pressure": actions.get("derate", 0),
        "digs": summary["digs"],
        "digs and runs for the code": work["reason"].str.startswith("code").sum(),
        "excavations saved by sharing": summary["digs"] - summary["shared_work"]["excavations"],
        "repair methods": work["method"].nunique(),
        "lines that learn from earlier runs": (lines["new_sites_from"] == "the runs").sum(),
        "cost of lost supply": round(costs["lost_supply"]),
        "years in which the budget has a price": sum(price > 0 for price in prices),
    }


def outages_that_cut_by_pressure(case):
    """No link states a capacity, so an outage in a ring can lose supply only through pressure."""
    by_pressure = planner.load_case(case).with_settings({"network.demand_growth_per_year": 0})
    by_capacity = by_pressure.with_settings(
        {"network.flow_model": "capacity", "actions.derate.cost_per_year": 0}
    )
    lost = [Outages(each).losses(frozenset()).link_flow for each in (by_pressure, by_capacity)]
    return (lost[0] > lost[1] + 0.1).sum()


def plan(folder, regions):
    seconds = []
    for count in (regions, 10 * regions):
        case, out = write_grid(folder / f"grid-{count}", count), folder / f"plan-{count}"
        cpu, peak, printed = run(
            ROOT, "plan", case, "--out", out, "--json", "--time-limit", TIME_LIMIT_S
        )
        summary, sections = json.loads(printed), pd.read_csv(case / "sections.csv")
        print(
            f"{count} regions, {sections['length_km'].sum():,.0f} km, {len(sections):,} sections, "
            f"{sections['line'].nunique()} lines: {cpu:.1f} s, {peak:.2f} GB, "
            f"total {summary['total_cost']:,.0f}, gap {summary['gap']:.3%}",
            flush=True,
        )
        used = features_used(out, summary)
        if count == regions:
            used["outages that cut by pressure"] = outages_that_cut_by_pressure(case)
        print("  " + "; ".join(f"{name}: {number:,}" for name, number in used.items()), flush=True)
        assert all(used.values()), "a feature takes no part in the plan"
        seconds.append(cpu)
    print(f"Ten times the size takes {seconds[1] / seconds[0]:.1f} times as long")


def sweep(folder, regions):
    from distributed import LocalCluster

    case = write_grid(folder / "swept", regions)
    cheaper = {"excavation": {"opening_cost": 30_000}, "network": {"line_pack_hours": 12}}
    scenarios = {"cheaper": cheaper, "slower": {"growth": 0.8}}
    local = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **local) as cluster:
        address = cluster.scheduler_address
        found = planner.sweep(
            case, scenarios=scenarios, scheduler=address, time_limit_s=TIME_LIMIT_S
        ).scenarios.set_index("scenario")
    print(found[["status", "total_cost", "base_plan_cost", "base_plan_meets_limits"]])
    alone = planner.plan(changed(case, folder / "cheaper", cheaper), time_limit_s=TIME_LIMIT_S)
    apart = found["total_cost"]["cheaper"] - alone.summary["total_cost"]
    print(f"In the scenario `cheaper`, sweep and plan differ by {apart:,.2f}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (plan, sweep)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help="plan, sweep or both")
    parser.add_argument("--regions", type=int, default=2, help="of the smaller grid")
    options = parser.parse_args()
    os.environ["PLANNER_CACHE"] = "off"
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.parts or parts:
            parts[name](Path(scratch), options.regions)
