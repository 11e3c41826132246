"""A daily run that is done a day at a time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from . import _native
from ._errors import refusal, warn
from ._frames import Frame
from ._jobs import finish, problems_of, translated
from ._results import Run
from ._ron import is_frame, ron
from ._tables import to_arrow
from ._values import floats, text_of, whole

if TYPE_CHECKING:
    import pandas as pd

    from ._scenario import Scenario


class Simulation:
    """A daily run between two days. `Scenario.start` makes one.

    Each change is written into the run's scenario, so the finished run's saved inputs repeat it.
    After a change or a fork, the past days are done again when the run is next used.

    Attributes:
        seed: The seed.
    """

    def __init__(self, source: "Scenario", seed: int, threads: int, run: _native.Stepped) -> None:
        self.seed = seed
        self._source, self._threads, self._run = source, threads, run

    @property
    def day(self) -> int:
        """The last day that is done, which is 0 at the start."""
        return self._run.calendar()[0]

    @property
    def days(self) -> int:
        """The number of days in the whole run."""
        return self._run.calendar()[1]

    @property
    def firms(self) -> "pd.DataFrame":
        """A row a firm, with the columns of the table `firms`, as if the run ended now."""
        return self._read("firms")

    @property
    def positions(self) -> "pd.DataFrame":
        """A row for each line that a firm has, with its `amount` and the part that is `pledged`."""
        return self._read("positions")

    @property
    def links(self) -> "pd.DataFrame":
        """A row a link, with the columns of the table `network`."""
        return self._read("links")

    @property
    def markets(self) -> "pd.DataFrame":
        """A row a market, as the table `markets` has for the latest day."""
        return self._read("markets")

    @property
    def factors(self) -> "pd.DataFrame":
        """A row a factor, as the table `factors` has for the latest day."""
        return self._read("factors")

    def step(self, days: int = 1) -> bool:
        """Do so many days, or as many as remain, and say whether any did."""
        days = whole("days", days, 0, 2**32 - 1)
        if days == 1 or not self._run.works_here():
            return finish(self._run.step(days))
        # Ctrl-C can break in between these.
        done = 0
        while done < days and finish(self._run.step(1)):
            done += 1
        return done > 0

    def finish(self) -> Run:
        """Do the remaining days, and give the whole run."""
        if self._run.works_here() and self.day < self.days:
            self.step(self.days)
        outcome = finish(self._run.finish())
        return self.scenario._finished(self.seed, self._threads, outcome)

    @property
    def scenario(self) -> "Scenario":
        """The scenario with every change written in, which can be run with other seeds too."""
        return self._source._changed(*translated(self._run.loaded))

    def fork(self) -> "Simulation":
        """Make another run with the same past, whose future can be changed apart from this one."""
        return Simulation(self._source, self.seed, self._threads, translated(self._run.fork))

    def add_policy(self, policy: Mapping[str, Any] | str) -> None:
        """Add a policy, such as `{"Backstop": {"day": 2, ...}}`. Its day must be yet to come."""
        self._change(self._run.add_policy(_item("add_policy", "policies", policy)))

    def add_event(self, event: Mapping[str, Any] | str) -> None:
        """Add an event, such as `{"FirmDefault": {"day": 2, ...}}`. Its day must be yet to come."""
        self._change(self._run.add_event(_item("add_event", "events", event)))

    def set_paths(self, paths: Any) -> None:
        """Change the rest of some factors' paths. Other factors keep theirs.

        Args:
            paths: A frame or a dict with each factor's levels, from the next day on. They are as in
                `shock.paths`, so `shock.scale` applies to them. The last level holds to the end,
                and more levels than days remain make the run longer.
        """
        if is_frame(paths):
            paths = Frame.of("paths", paths).levels(self.day + 1)
        if not isinstance(paths, Mapping) or not paths:
            fix = "give a frame, or a dict from each factor to its levels"
            raise refusal("set_paths", f"cannot take {paths!r:.60}", fix)
        for series in paths.values():
            if hasattr(series, "to_frame"):
                # This checks an index of days or dates, as it does a frame's.
                Frame.of("paths", series.to_frame("level")).levels(self.day + 1)
        levels = [
            (text_of("set_paths", str(name)), floats("set_paths", f"`{name}`", it))
            for name, it in paths.items()
        ]
        self._change(self._run.set_paths(levels))

    def _change(self, job: "_native.Job[list[tuple[str, str, str]]]") -> None:
        warn(problems_of(finish(job)))

    def _read(self, table: str) -> "pd.DataFrame":
        rows = finish(self._run.read(table))
        frame: pd.DataFrame = to_arrow(rows).to_pandas(use_threads=False)
        return frame

    def __copy__(self) -> "Simulation":
        return self.fork()

    def __deepcopy__(self, memo: object) -> "Simulation":
        return self.fork()

    def __reduce__(self) -> Any:
        raise TypeError("a Simulation cannot be pickled: send its `scenario`, `seed` and `day`")

    def __repr__(self) -> str:
        return (
            f"<Simulation of {self._source.name}: day {self.day} of {self.days}, seed {self.seed}>"
        )


def _item(place: str, timetable: str, value: Any) -> str:
    if not isinstance(value, Mapping | str):
        raise refusal(place, f"cannot take {value!r:.60}", 'give one, as {"Name": {"day": ...}}')
    return text_of(place, ron(value, place, f"{timetable}.0"))
