"""Times whole commands beside the first release, which it takes from this repository's history.

python -m tests.benchmarks.against_release [small] [national] [line] [frontier] [inspection] [plain]

`line` and `inspection` need ../shared/data. The ratios are of time on the clock, so run it on an
idle machine.
"""

import compileall
import json
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
import tomllib
from contextlib import suppress
from io import BytesIO
from pathlib import Path

import tomli_w

import planner
from tests.benchmarks.generate import write_network

RELEASE = "ee76c6c"
ROOT = Path(__file__).resolve().parents[2]
LISTING = ROOT.parent / "shared/data/ili/gas-line-24in-2022.xlsx"
PIPE = "--inspection-year 2022 --diameter-mm 609.6 --pressure-mpa 7.07 --grade X65"
PIPE += " --install-year 1975 --start-year 2027"


def started(source, *arguments, printed=subprocess.DEVNULL):
    """Python with these arguments, on this source."""
    paths = {"PYTHONPATH": f"{source}{os.pathsep}{source / 'models'}", "PLANNER_CACHE": "off"}
    command = [sys.executable, *map(str, arguments)]
    return subprocess.Popen(
        command, cwd=source, env=os.environ | paths, stdout=printed, stderr=subprocess.DEVNULL
    )


def peak_with_forks(*arguments):
    """The most GB that a command and its forks hold together, in a run that is not timed.

    The system's own figure is that of the largest process alone.
    """
    process, peak = started(ROOT, "-m", "planner", *arguments), 0
    while process.poll() is None:
        with suppress(OSError, IndexError):  # a process has just ended
            own = Path(f"/proc/{process.pid}")
            forks = (own / f"task/{process.pid}/children").read_text().split()
            sizes = [Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in (process.pid, *forks)]
            held = sum(1024 * int(size.split("Pss:")[1].split()[0]) for size in sizes)
            results = (file for file in (own / "fd").iterdir() if "memfd" in str(file.readlink()))
            peak = max(peak, held + sum(file.stat().st_size for file in results))
        time.sleep(0.02)
    if process.returncode or not peak:
        raise RuntimeError(f"{arguments} ended with status {process.returncode}, at {peak} bytes")
    return peak / 1e9


def run(source, *arguments, program=("-m", "planner")):
    """Processor seconds, peak GB and the printed text of one command, run from this source."""
    with tempfile.TemporaryFile() as printed:
        process = started(source, *program, *arguments, printed=printed)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            raise RuntimeError(f"{process.args} ended with status {process.returncode}")
        printed.seek(0)
        return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * 1024 / 1e9, printed.read()


def side_by_side(label, release, command, old_case, new_case, *options, rounds=3):
    """The two take turns. Each is given by its run of median time, and the most memory of any."""
    sides = {RELEASE: (release, old_case), "now": (ROOT, new_case)}
    runs = {name: [] for name in sides}
    for _ in range(rounds):
        for name, (source, case) in sides.items():
            with tempfile.TemporaryDirectory(dir=case.parent) as out:
                start = time.perf_counter()
                result = run(source, command, case, "--out", out, "--json", *options)
                runs[name].append((time.perf_counter() - start, *result))
    seconds = []
    for name, own in runs.items():
        elapsed, cpu, _, printed = sorted(own)[rounds // 2]
        summary, peak = json.loads(printed), max(each[2] for each in own)
        points = [p for p in summary.get("points", [summary]) if "gap" in p]
        print(
            f"{label}, {name}: {elapsed:.1f} s ({min(own)[0]:.1f} to {max(own)[0]:.1f}), "
            f"{cpu:.1f} s of processor time, {peak:.2f} GB, total {points[0]['total_cost']:,.0f}, "
            f"widest gap {max(point['gap'] for point in points):.3%}",
            flush=True,
        )
        seconds.append(elapsed)
    print(f"{label}: {seconds[1] / seconds[0]:.2f} times as long as {RELEASE}", flush=True)


def changed(case, copy, changes):
    """A copy of a case with more tables in its case.toml."""
    shutil.copytree(case, copy)
    settings = tomllib.loads((case / "case.toml").read_text("utf-8"))
    for table, keys in changes.items():
        settings[table] = settings.get(table, {}) | keys
    (copy / "case.toml").write_text(tomli_w.dumps(settings), "utf-8")
    return copy


def small(_, release):
    """Every example of the release."""
    for case in sorted((release / "cases").glob("*/")):
        side_by_side(case.name, release, "plan", case, case)


def national(folder, release):
    for sections, rounds in ((10_000, 7), (100_000, 3)):
        case = write_network(folder / f"national-{sections}", sections, 10 * sections)
        side_by_side(
            f"{sections:,} sections", release, "plan", case, case, "--gap", 0.001, rounds=rounds
        )
        peak = peak_with_forks("plan", case, "--out", folder / f"out-{sections}", "--gap", 0.001)
        print(f"{sections:,} sections, now, with its forks: {peak:.2f} GB", flush=True)


def plain(folder, release):
    """Today's whole command beside the plain Pyomo model of each release, after its own pruning."""
    case = write_network(folder / "plain", 10_000, 100_000)

    def seconds(*arguments, **options):
        start = time.perf_counter()
        run(*arguments, **options)
        return time.perf_counter() - start

    own = sorted(
        seconds(ROOT, "plan", case, "--out", folder / f"plain-{n}", "--gap", 0.001)
        for n in range(3)
    )[1]
    script = "import sys; from tests.benchmarks.plan_network import PLAIN; exec(PLAIN)"
    for name, source in ((RELEASE, release), ("now", ROOT)):
        slow = seconds(source, case, 0.001, 600, program=("-c", script))
        print(f"The plain model, {name}: {slow:.0f} s, {slow / own:.1f} times `plan` ({own:.1f} s)")


def line(folder, release):
    """The 24-inch line as the release imports it, and the same with shared excavations."""
    case = folder / "line"
    run(release, "import", "ili", LISTING, "--out", case, *PIPE.split())
    for opening, repair, per_m in ((35_000, 15_000, 500), (120_000, 20_000, 800)):
        prices = {
            "excavation": {"opening_cost": opening, "cost_per_m": per_m},
            "actions": {"repair": {"fixed_cost": repair}},
        }
        shared = changed(case, folder / f"line-{opening}", prices)
        label = f"The real line, opening {opening:,}"
        side_by_side(label, release, "plan", case, shared, "--gap", 0.002)
        summary = planner.compare(shared, gap=0.002).summary
        saving = summary["saving_over_best_rule"]
        print(
            f"{label}: {saving / (saving + summary['total_cost']):.1%} below {summary['best_rule']}"
        )


def with_everything_on(folder):
    """The 24-inch line under us-gas, with repair methods, shared excavations, runs and derating."""
    run(
        ROOT,
        "import",
        "ili",
        LISTING,
        "--out",
        folder / "imported",
        *PIPE.split(),
        "--code",
        "us-gas",
    )
    derate = {"actions": {"derate": {"cost_per_year": 1_000_000}}}
    return changed(folder / "imported", folder / "everything", derate)


def inspection(folder, release):
    """Under the second budget, the digs that are due fit only with a year at reduced pressure."""
    case, everything = folder / "plain-line", with_everything_on(folder / "one")
    run(release, "import", "ili", LISTING, "--out", case, *PIPE.split())
    for budget in (3_000_000, 2_000_000):
        label = f"The real line with everything on, {budget:,} a year"
        side_by_side(label, release, "plan", case, everything, "--budget", budget)


def frontier(folder, release):
    """The release's network example, with risk capped at 90% of its best plan's worst year."""
    worst = planner.plan(release / "cases/network").summary["worst_year_risk"]
    limits = {"limits": {"max_risk_per_year": float(round(0.9 * worst, -3))}}
    case = changed(release / "cases/network", folder / "capped", limits)
    side_by_side("frontier under a cap on risk", release, "frontier", case, case, rounds=1)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (small, national, line, frontier, inspection, plain)}
    with tempfile.TemporaryDirectory() as scratch:
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        with tarfile.open(fileobj=BytesIO(archive)) as files:
            files.extractall(Path(scratch) / RELEASE, filter="data")
        for source in (ROOT, Path(scratch) / RELEASE):  # an installed package is compiled once
            for package in ("planner", "models"):
                compileall.compile_dir(source / package, quiet=1)
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch), Path(scratch) / RELEASE)
