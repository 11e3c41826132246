"""Ebbtide simulates system-wide liquidity stress.

    run = ebbtide.run("swes", seed=3, set={"shock.scale": 1.5})
    run.metrics["defaults"], run.tables["firms"]
    ebbtide.batch("swes", seeds=100, sweep={"shock.scale": [1, 2]}).runs

Each function does what the command of the same name does, and gives the same numbers.
"""

from ._errors import InputError, InputWarning, Problem, RunError
from ._experiments import batch, calibrate, check, rank, reverse, validate
from ._findings import BreakingShock, Calibration, Check, TippingPoint, Validation
from ._native import VERSION, bundled
from ._results import Batch, Ranking, Report, Run, Text, load
from ._scenario import Scenario, run
from ._shocks import Shocks, windows
from ._tables import Tables

__version__: str = VERSION

__all__ = [
    "Batch",
    "BreakingShock",
    "Calibration",
    "Check",
    "InputError",
    "InputWarning",
    "Problem",
    "Ranking",
    "Report",
    "Run",
    "RunError",
    "Scenario",
    "Shocks",
    "Tables",
    "Text",
    "TippingPoint",
    "Validation",
    "batch",
    "bundled",
    "calibrate",
    "check",
    "load",
    "rank",
    "reverse",
    "run",
    "validate",
    "windows",
]
