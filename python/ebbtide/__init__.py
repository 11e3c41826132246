"""Ebbtide simulates system-wide liquidity stress.

    run = ebbtide.run("swes", seed=3, set={"shock.scale": 1.5})
    run.metrics["defaults"], run.tables["firms"]
    ebbtide.batch("swes", seeds=100, sweep={"shock.scale": [1, 2]}).runs

Each function does what the command of the same name does, and gives the same numbers.
"""

from ._errors import InputError, InputWarning, Problem, RunError
from ._experiments import batch, calibrate, check, rank, reverse, validate
from ._findings import BreakingShock, Calibration, Check, TippingPoint, Validation
from ._firms import Firms, Markets, Request
from ._graph import networkx
from ._native import VERSION, bundled
from ._results import Batch, Ranking, Report, Run, Text, load
from ._scenario import Scenario, run
from ._shocks import Shocks, windows
from ._simulation import Simulation
from ._tables import Tables

__version__: str = VERSION

__all__ = [
    "Batch",
    "BreakingShock",
    "Calibration",
    "Check",
    "Firms",
    "InputError",
    "InputWarning",
    "Markets",
    "Problem",
    "Ranking",
    "Report",
    "Request",
    "Run",
    "RunError",
    "Scenario",
    "Shocks",
    "Simulation",
    "Tables",
    "Text",
    "TippingPoint",
    "Validation",
    "batch",
    "bundled",
    "calibrate",
    "check",
    "load",
    "networkx",
    "rank",
    "reverse",
    "run",
    "validate",
    "windows",
]
