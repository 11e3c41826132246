"""Measures the package against its targets. Run it on an optimised build."""

import _thread
import statistics
import sys
import threading
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import ebbtide

# This folder goes last, where its source of the package hides nothing.
sys.path.append(str(Path(__file__).parent))
import stablecoin

REPEATS = 5
SEEDS = 2000


def seconds(work: Callable[[], object]) -> float:
    """Time one call."""
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def loaded_over_batch() -> float:
    """Compare a loaded scenario's run, with its metrics read, with one more run in a batch."""
    scenario = ebbtide.Scenario("swes")

    def loop() -> None:
        for seed in range(SEEDS):
            _ = scenario.run(seed, threads=1).metrics["defaults"]

    def batch(seeds: int) -> float:
        return seconds(lambda: ebbtide.batch("swes", seeds=seeds, threads=1))

    # The difference leaves out what a batch spends on loading and on its report.
    return seconds(loop) / (batch(2 * SEEDS) - batch(SEEDS))


def firms_to_pandas() -> float:
    """Time the first use of `tables["firms"]`, once pandas is imported."""
    _ = ebbtide.run("swes").tables["firms"]
    run = ebbtide.run("swes", firms=100_000)
    return seconds(lambda: run.tables["firms"])


def stopping(work: Callable[[], object]) -> float:
    """Time how long work goes on after a Ctrl-C that comes a second into it."""
    threading.Timer(1, _thread.interrupt_main).start()
    began = time.perf_counter()
    try:
        work()
    except KeyboardInterrupt:
        return time.perf_counter() - began - 1
    raise RuntimeError("the work ended before it was interrupted")


def stepped_over_whole(firms: int | None, seeds: int) -> float:
    """Compare runs that are stepped a day at a time with whole ones."""
    scenario = ebbtide.Scenario("swes", firms=firms)

    def stepped() -> None:
        for seed in range(seeds):
            simulation = scenario.start(seed)
            while simulation.step():
                pass
            _ = simulation.finish().metrics

    def whole() -> None:
        for seed in range(seeds):
            _ = scenario.run(seed).metrics

    whole()
    return seconds(stepped) / seconds(whole)


def issuers(source: Any) -> float:
    """Time ten days of the stablecoin example, with 10,000 issuers that share its coins."""
    cohort = {"type": "stablecoin", "count": 10_000, "size": {"Uniform": [0.8, 4]}}
    return seconds(ebbtide.Scenario(source, set={"population.cohorts.issuer": cohort}).run)


def main() -> int:
    """Print a table of medians, and fail if a target is missed."""
    long_run = partial(ebbtide.run, "swes", firms=100_000, set={"days": 1000})
    cases: list[tuple[str, float | None, str, Callable[[], float]]] = [
        ("A loaded scenario's run, over a run in `batch`", 1.2, "times", loaded_over_batch),
        ("`firms` of 100,000 firms, to pandas", 0.2, "s", firms_to_pandas),
        ("Stopping 100,000 firms with Ctrl-C", 1.0, "s", partial(stopping, long_run)),
        ("Stepping `swes`, over a whole run", 1.2, "times", partial(stepped_over_whole, None, 500)),
        ("The same with 100,000 firms", 1.2, "times", partial(stepped_over_whole, 100_000, 2)),
        ("10,000 issuers with a class", 0.5, "s", partial(issuers, stablecoin.SCENARIO)),
        ("The same with its script", None, "s", partial(issuers, stablecoin.SCRIPTED)),
    ]
    print("| Case | Target | Measured | Met |\n|---|---|---|---|")
    missed = False
    for name, target, unit, measure in cases:
        measured = statistics.median(measure() for _ in range(REPEATS))
        goal, verdict = "", ""
        if target is not None:
            missed |= measured > target
            goal, verdict = f"{target} {unit}", "yes" if measured <= target else "**no**"
        print(f"| {name} | {goal} | {measured:.2f} {unit} | {verdict} |", flush=True)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
