"""Results that have a folder, or can be given one."""

import html
import json
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

from . import _native
from ._classes import by_name, supplied
from ._errors import refusal
from ._jobs import finish
from ._scratch import Scratch
from ._tables import Tables
from ._values import StrPath, options, path_of

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
RUNS_OUT = [
    "name",
    "type",
    "cash_runs_out_day",
    "peak_cash_gap",
    "liquidity_runs_out_day",
    "peak_shortfall",
    "raised",
    "main_source",
    "trading_costs",
    "default_day",
]


class Text(str):
    """A string that a notebook or a prompt shows as it is laid out."""

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(self)}</pre>"


class Report:
    """A result's page of findings and charts. It works offline, and a notebook shows it.

    Attributes:
        html: The whole page.
    """

    def __init__(self, page: str) -> None:
        self.html = page

    def __repr__(self) -> str:
        return f"<Report of {len(self.html):,} characters>"

    def _repr_html_(self) -> str:
        style = "width: 100%; height: 80vh; border: 0"
        # Without this base, a link to a section would lead to the notebook's own address.
        page = html.escape(self.html.replace("<head>", '<head><base href="about:srcdoc">', 1))
        allowed = "allow-scripts allow-downloads"
        return f'<iframe sandbox="{allowed}" style="{style}" srcdoc="{page}"></iframe>'


class Folder:
    """A finished result folder."""

    def __init__(self, place: Path | Scratch, classes: Mapping[str, type] | None = None) -> None:
        self.place, self.classes = place, classes or {}
        self.manifest = self.read("manifest.json", "kind", "table_format", "files")

    def read(self, name: str, *keys: str) -> dict[str, Any]:
        """Read one of the folder's JSON files, which must have these keys."""
        path = Path(self.place) / name
        fix = "name a folder that `save`, `batch` or the command wrote"
        try:
            content = json.loads(path.read_bytes())
        except (OSError, ValueError, RecursionError) as error:
            raise refusal(str(path), f"cannot read the results: {error}", fix) from None
        if not isinstance(content, dict):
            raise refusal(str(path), "this is not a file of results", fix)
        if content.get("format", FORMAT) != FORMAT:
            cause = f"format {content['format']} is not one that this release reads"
            raise refusal(str(path), cause, "use a newer Ebbtide")
        for key in keys:
            if key not in content:
                raise refusal(str(path), f"it lacks `{key}`", fix)
        return content

    def tables(self, wanted: str | None) -> Mapping[str, _native.Rows | None]:
        """List the tables, and read one."""
        suffix = f".{self.manifest['table_format']}"
        paths = [Path(name) for name in self.manifest["files"]]
        return {
            it.stem: finish(_native.read_table(Path(self.place) / it))
            if it.stem == wanted
            else None
            for it in paths
            if it.suffix == suffix and len(it.parts) == 1
        }

    def command(self, name: str, **flags: Any) -> str:
        """Do a command on the folder, and return what it prints."""
        arguments = [name, *options(**flags), "--", str(Path(self.place))]
        job = _native.command(arguments, 0, supplied(self.classes))
        finish(job)
        return job.transcript()[0].rstrip()

    def copy(self, target: Path, force: bool) -> None:
        """Copy the folder's files."""
        finish(_native.copy_results(self.place, target, bool(force)))


class Result(ABC):
    """What a run, a batch and a ranking share."""

    _tables: Tables | None = None

    @abstractmethod
    def _folder(self) -> Folder: ...

    @abstractmethod
    def _summary(self) -> Any: ...

    @property
    def tables(self) -> Tables:
        """The tables, by the names of their files."""
        if self._tables is None:
            self._tables = self._new_tables()
        return self._tables

    def _new_tables(self) -> Tables:
        folder = self._folder()
        return Tables(folder.tables, swept=folder.manifest.get("keys", ()))

    def report(self, path: StrPath | None = None) -> Report:
        """Make the report, and write it to `path` if that is given. It must end in `.html`."""
        scratch = Scratch()
        page = scratch.path / "report.html" if path is None else path_of("path", path)
        self._folder().command("report", out=page)
        return Report(page.read_text(encoding="utf-8"))

    def save(self, folder: StrPath, *, force: bool = False) -> Path:
        """Write the folder that the command would, and return its path.

        Args:
            folder: Where to write it. Its `inputs` can be run again.
            force: Replace the results that it holds.
        """
        target = path_of("folder", folder)
        self._write(target, force)
        return target

    def _write(self, target: Path, force: bool) -> None:
        self._folder().copy(target, force)

    def _repr_html_(self) -> str:
        return f"<p>{html.escape(repr(self))}</p>{self._summary()._repr_html_()}"

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_tables": None}


class Run(Result):
    """One run's results.

    Attributes:
        scenario: The scenario's name.
        seed: The seed.
        firms: The number of firms.
        notes: What a reader needs to know beside the numbers.
    """

    scenario: str
    seed: int
    firms: int
    notes: list[str]

    @property
    @abstractmethod
    def metrics(self) -> dict[str, float | None]:
        """Each metric's value, or None where the run has none."""

    @property
    def runs_out(self) -> "pd.DataFrame":
        """The firms that run out, before what they raise, and how each met its calls.

        Those that run out of liquidity come first, and then those that run out of cash alone.

        Raises:
            InputError: The run is not a daily one, or is from a release without these columns.
        """
        firms = self.tables["firms"]
        if "runs_out_rank" not in firms:
            fix = "run a daily scenario with this release"
            raise refusal("runs_out", "this run has no liquidity positions", fix)
        ranked = firms.dropna(subset="runs_out_rank").sort_values("runs_out_rank")
        return ranked[RUNS_OUT].reset_index(drop=True)

    def explain(self, firm: str, *, day: int | None = None, all: bool = False) -> Text:
        """Tell the story of a firm, named as in `tables["firms"]`.

        Args:
            firm: Its name.
            day: Tell this day in full, in place of the overview.
            all: Add every day in full, and the run's totals.
        """
        story = self._folder().command("explain", firm=str(firm), day=day, all=bool(all))
        flags = "Add --day N for one day in full, or --all for every day."
        return Text(story.replace(flags, "Pass day=N for one day in full, or all=True for all."))

    def __repr__(self) -> str:
        return f"<Run of {self.scenario}: {self.firms:,} firms, seed {self.seed}>"


class StoredRun(Run):
    """A run that is read from its folder."""

    def __init__(self, folder: Folder) -> None:
        summary = folder.read("summary.json", "scenario", "seed", "firms", "metrics")
        self._stored = folder
        self.scenario, self.seed = summary["scenario"], summary["seed"]
        self.firms, self.notes = summary["firms"], folder.manifest.get("notes", [])
        self._metrics: dict[str, float | None] = summary["metrics"]

    @property
    def metrics(self) -> dict[str, float | None]:
        """Each metric's value, or None where the run has none."""
        return self._metrics

    def _folder(self) -> Folder:
        return self._stored

    def _summary(self) -> Any:
        import pandas as pd

        return pd.DataFrame({"value": self.metrics}, dtype=float)


class Batch(Result):
    """The results of many runs.

    Attributes:
        scenario: The scenario's name.
        failed: How many runs failed. The column `reason` of `runs` says why.
    """

    def __init__(self, folder: Folder) -> None:
        manifest = folder.read("manifest.json", "scenario", "runs", "failed")
        self._stored = folder
        self.scenario: str = manifest["scenario"]
        self.failed: int = manifest["failed"]

    @property
    def runs(self) -> "pd.DataFrame":
        """A row a run: `seed`, any `shock`, the swept keys, `status`, the metrics and `reason`."""
        return self.tables["runs"]

    @property
    def summary(self) -> "pd.DataFrame":
        """A row for each point and metric, with the mean and quantiles of its runs."""
        return self.tables["summary"]

    @property
    def firms(self) -> "pd.DataFrame":
        """A row for each point and firm, with those that run out most often first.

        Where each seed draws other firms, a row pools a type, and its `level` is `type`.

        Raises:
            InputError: The batch is a shard, is not of the daily model, or is from a release
                without this table.
        """
        if "firm_summary" not in self.tables:
            fix = "run a daily scenario with this release, and merge any shards"
            raise refusal("firms", "this batch has no summary by firm", fix)
        shares = ["out_of_liquidity_share", "out_of_cash_share", "default_share"]
        return self.tables["firm_summary"].sort_values(shares, ascending=False, ignore_index=True)

    def _folder(self) -> Folder:
        return self._stored

    def _summary(self) -> Any:
        # A shard has no summary.
        return self.summary if "summary" in self.tables else self.runs

    def __repr__(self) -> str:
        runs = self._stored.manifest["runs"]
        unpriced = self._stored.manifest.get("no_price")
        rest = f", {unpriced:,} with no price" if unpriced else ""
        return f"<Batch of {self.scenario}: {runs:,} runs, {self.failed:,} failed{rest}>"


class Ranking(Result):
    """What each firm's failure adds to a metric.

    Attributes:
        scenario: The scenario's name.
        metric: The metric's name.
        baseline: Its value with no added failure.
        notes: What a reader must know before trusting the values.
        json: Everything that the command prints with `--json`.
    """

    def __init__(self, folder: Folder) -> None:
        self.json = folder.read("summary.json", "scenario", "metric", "baseline", "notes")
        self._stored = folder
        self.scenario: str = self.json["scenario"]
        self.metric: str = self.json["metric"]
        self.baseline: float = self.json["baseline"]
        self.notes: list[str] = self.json["notes"]

    @property
    def firms(self) -> "pd.DataFrame":
        """A row a firm, largest first, with its `name` and as `value` what its failure adds.

        A row for a pair also has the `other` firm, and what the metric comes to `with_contagion`
        and `without_contagion`.
        """
        return self.tables["ranking"]

    def _folder(self) -> Folder:
        return self._stored

    def _summary(self) -> Any:
        return self.firms

    def __repr__(self) -> str:
        return f"<Ranking of {self.scenario} by {self.metric}>"


def load(folder: StrPath, *, behaviours: Iterable[type] | None = None) -> Run | Batch | Ranking:
    """Open a result folder that the package or the command wrote, in any release.

    Args:
        folder: The folder.
        behaviours: Its Python classes. Only `explain` of a large run needs them, to do it again.

    Raises:
        InputError: The folder holds no finished results.
    """
    stored = Folder(path_of("folder", folder), by_name(behaviours))
    match stored.manifest["kind"]:
        case "run":
            return StoredRun(stored)
        case "batch":
            return Batch(stored)
        case "rank":
            return Ranking(stored)
    cause = f"results of the kind {stored.manifest['kind']!r} cannot be read"
    raise refusal(str(folder), cause, "use a newer Ebbtide")
