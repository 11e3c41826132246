"""What `check`, `validate`, `reverse` and `calibrate` find."""

import html
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ._errors import Problem

if TYPE_CHECKING:
    import pandas as pd


def _frame(rows: list[dict[str, Any]], numbers: tuple[str, ...] = ()) -> "pd.DataFrame":
    """Make a frame. `numbers` names the columns that are numbers even when they have no value."""
    import pandas as pd

    frame = pd.DataFrame(rows)
    return frame.astype({name: float for name in numbers if name in frame})


class Finding(ABC):
    """A result that a notebook shows as a headline and a table.

    Attributes:
        json: Everything that the command prints with `--json`.
    """

    def __init__(self, json: dict[str, Any]) -> None:
        self.json = json

    @abstractmethod
    def _shown(self) -> Any: ...

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}</p>{self._shown()._repr_html_()}"


class Check:
    """A scenario that is ready to run.

    Attributes:
        scenario: Its name.
        warnings: Its likely mistakes.
        metrics: The names of the metrics that a run reports.
        readings: How each table of firms, links, securities or holdings was read.
    """

    def __init__(
        self,
        scenario: str,
        warnings: list[Problem],
        keys: list[tuple[str, str, str]],
        metrics: list[str],
        readings: Sequence[str] = (),
    ) -> None:
        self.scenario, self.warnings, self.metrics = scenario, warnings, metrics
        self.readings, self._keys = list(readings), keys

    @property
    def keys(self) -> "pd.DataFrame":
        """A row for each `key` that `set` can change, with its `value` in RON and its `basis`."""
        return _frame([{"key": key, "value": it, "basis": basis} for key, it, basis in self._keys])

    def __repr__(self) -> str:
        title = f"<Check of {self.scenario}: ready to run, warnings: {len(self.warnings)}>"
        return "\nread: ".join([title, *self.readings])


class Validation(Finding):
    """Scenarios beside their published figures."""

    @property
    def passed(self) -> bool:
        """Whether every figure that is not a known miss is within its tolerance."""
        return bool(self.json["passed"])

    @property
    def figures(self) -> "pd.DataFrame":
        """A row a figure, with `scenario`, `label`, `published`, `model`, `verdict` and more."""
        scenarios = self.json["scenarios"]
        rows = [{"scenario": it["scenario"], **row} for it in scenarios for row in it["figures"]]
        return _frame(rows, ("published", "model", "low", "high"))

    def _shown(self) -> Any:
        return self.figures.filter(["scenario", "label", "published", "model", "status", "verdict"])

    def __repr__(self) -> str:
        return f"<Validation: {'passed' if self.passed else 'a figure is outside its tolerance'}>"


class TippingPoint(Finding):
    """Where a condition first holds."""

    @property
    def value(self) -> float | None:
        """The key's value there, as the median over the seeds, or None if there is no crossing."""
        value: float | None = self.json["value"]
        return value

    @property
    def seeds(self) -> "pd.DataFrame":
        """A row a seed: the `value` and the `metric` there, and both just `before`."""
        numbers = ("value", "metric", "before", "metric_before", "turns_back_at")
        return _frame(self.json["seeds"], (*numbers, "no_price_at", "price_returns_at"))

    def _shown(self) -> Any:
        return self.seeds

    def __repr__(self) -> str:
        where = "no crossing" if self.value is None else f"at {self.json['key']} = {self.value}"
        seeds = self.json["seeds"]
        if unpriced := [it["no_price_at"] for it in seeds if it["no_price_at"] is not None]:
            first = min(unpriced, key=lambda it: abs(it - self.json["from"]))
            where += f"; no price at {first}"
            if len(seeds) > 1:
                where += f" or beyond, in {len(unpriced)} of {len(seeds)} seeds"
        return f"<TippingPoint of {self.json['until']}: {where}>"


class BreakingShock(Finding):
    """The most plausible shock that was found at which a condition holds."""

    @property
    def value(self) -> float | None:
        """Its Mahalanobis distance, or None if no such shock was found."""
        value: float | None = self.json["value"]
        return value

    @property
    def moves(self) -> dict[str, float]:
        """Each factor's move on the last day."""
        return dict(self.json["moves"] or {})

    @property
    def paths(self) -> "pd.DataFrame":
        """A row a day and a column a factor, as the argument `paths` takes them."""
        import pandas as pd

        return pd.DataFrame(self.json["paths"])

    @property
    def share(self) -> float:
        """The share of the ensemble's own shocks at which the condition holds."""
        return float(self.json["ensemble"]["share"])

    def _shown(self) -> Any:
        return _frame([self.moves])

    def __repr__(self) -> str:
        where = "none found" if self.value is None else f"at a distance of {self.value:.4g}"
        return f"<BreakingShock of {self.json['until']}: {where}>"


class Calibration(Finding):
    """Keys fitted to published figures."""

    @property
    def values(self) -> dict[str, float]:
        """Each key's fitted value, as `set` takes it."""
        return {it["key"]: it["value"] for it in self.json["fit"]["keys"]}

    @property
    def figures(self) -> "pd.DataFrame":
        """A row a figure, with the `model`'s value on the fitted seeds and on unused ones."""
        rows = [
            {
                **it["fitted_seeds"],
                "is_target": it["is_target"],
                "model_on_unused_seeds": it["unused_seeds"]["model"],
                "verdict_on_unused_seeds": it["unused_seeds"]["verdict"],
            }
            for it in self.json["fit"]["figures"]
        ]
        return _frame(rows, ("published", "model", "model_on_unused_seeds", "low", "high"))

    def _shown(self) -> Any:
        return self.figures.filter(regex="label|is_target|published|model|verdict")

    def __repr__(self) -> str:
        return f"<Calibration of {self.json['scenario']}: {self.values}>"
