"""The commands that do many runs, and `check`."""

import json
import traceback
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal, overload

from . import _native
from ._classes import supplied
from ._errors import RunError, raised_in, refusal, warn
from ._findings import BreakingShock, Calibration, Check, TippingPoint, Validation
from ._jobs import finish, problems_of, without_flags
from ._results import Batch, Folder, Ranking
from ._ron import ron
from ._scenario import Source, inputs_of
from ._scratch import Scratch
from ._shocks import arguments_of
from ._values import StrPath, keyed, names, options, path_of, ranges, sweeps, thread_count

Ranges = Mapping[str, tuple[float, float]]


def _printed(job: "_native.Job[None]") -> dict[str, Any]:
    printed: dict[str, Any] = json.loads(job.transcript()[0])
    return printed


def batch(
    scenario: Source = "swes",
    *,
    seeds: int = 1,
    sweep: Mapping[str, Iterable[Any]] | None = None,
    vary: Ranges | None = None,
    samples: int | None = None,
    shocks: Any = None,
    chance: str | Iterable[str] | None = None,
    tables: str | Iterable[str] | None = None,
    out: StrPath | None = None,
    format: Literal["csv", "parquet"] = "csv",
    resume: bool = False,
    force: bool = False,
    seed: int = 0,
    firms: int | None = None,
    set: Mapping[str, Any] | None = None,
    population: Any = None,
    links: Any = None,
    paths: Any = None,
    securities: Any = None,
    holdings: Any = None,
    behaviours: Iterable[type] | None = None,
    threads: int | None = None,
) -> Batch:
    """Run a scenario over many seeds, shocks and settings. Failed runs give a warning.

    Args:
        scenario: As for `Scenario`.
        seeds: Run each point with this many consecutive seeds.
        sweep: For each key, a list of values or `"from:to:step"`. Sweeps are crossed.
        vary: For each key, a range to sample by Latin hypercube.
        samples: The number of points in the hypercube.
        shocks: A `Shocks`, or a frame, a dict of arrays or a file that it takes as `history`.
        chance: Conditions such as `"defaults>1"`, whose chances go in `tables["chances"]`.
        tables: The tables to keep of every run, or `"all"`.
        out: The folder for the results. The default lasts as long as the object returned.
        format: The format of the tables' files.
        resume: Keep the runs that `out` has finished, and do the rest.
        force: Replace the results that `out` holds.
        seed: The first seed.
        firms: As for `Scenario`.
        set: As for `Scenario`.
        population: As for `Scenario`.
        links: As for `Scenario`.
        paths: As for `Scenario`.
        securities: As for `Scenario`.
        holdings: As for `Scenario`.
        behaviours: As for `Scenario`.
        threads: The most threads to use. The default is one for each core.
    """
    inputs = inputs_of(
        scenario, firms, set, population, links, paths, securities, holdings, behaviours
    )
    place = Scratch() if out is None else path_of("out", out)
    words = options(seed=seed, seeds=seeds, sweep=sweeps(sweep), vary=ranges(vary), samples=samples)
    words += options(tables=names(tables), format=format, out=Path(place))
    words += options(resume=bool(resume), force=bool(force), chance=names(chance))
    of_shocks, reword = arguments_of(shocks, inputs.reword)
    varied = [*keyed("sweep", sweep), *keyed("vary", vary)]
    job = inputs.start(["batch", *words, *of_shocks], threads, varied)
    try:
        finish(job, reword)
    except RunError as error:
        # The command ends with an error if any run failed, after it has written the results.
        if "failed; the column `reason` says why" not in str(error):
            raise
        warn([f"{error}{_traceback(Batch(Folder(place))) if inputs.classes else ''}"])
    return Batch(Folder(place))


def _traceback(batch: Batch) -> str:
    """Show where a class raised an exception that failed a run, if one did."""
    for reason in batch.runs["reason"].dropna().unique():
        if error := raised_in(reason):
            return f"\n{reason}\n{''.join(traceback.format_exception(error))}"
    return ""


def rank(
    scenario: Source = "swes",
    *,
    metric: str = "credit_losses",
    pairs: bool = False,
    among: str | Iterable[str] = (),
    day: int = 1,
    seeds: int = 1,
    out: StrPath | None = None,
    format: Literal["csv", "parquet"] = "csv",
    force: bool = False,
    seed: int = 0,
    firms: int | None = None,
    set: Mapping[str, Any] | None = None,
    population: Any = None,
    links: Any = None,
    paths: Any = None,
    securities: Any = None,
    holdings: Any = None,
    behaviours: Iterable[type] | None = None,
    threads: int | None = None,
) -> Ranking:
    """Fail each firm in turn, and list what that adds to a metric. Notes are warnings.

    Args:
        scenario: As for `Scenario`. It must be of the daily model.
        metric: The metric to rank by.
        pairs: Fail each pair of firms together, with and without contagion.
        among: Fail only the firms of these types, sectors, groups or names.
        day: The day on whose morning they fail.
        seeds: Take the mean over this many consecutive seeds.
        out: The folder for the results. The default lasts as long as the object returned.
        format: The format of the table's file.
        force: Replace the results that `out` holds.
        seed: The first seed.
        firms: As for `Scenario`.
        set: As for `Scenario`.
        population: As for `Scenario`.
        links: As for `Scenario`.
        paths: As for `Scenario`.
        securities: As for `Scenario`.
        holdings: As for `Scenario`.
        behaviours: As for `Scenario`.
        threads: The most threads to use. The default is one for each core.
    """
    inputs = inputs_of(
        scenario, firms, set, population, links, paths, securities, holdings, behaviours
    )
    place = Scratch() if out is None else path_of("out", out)
    words = options(metric=metric, pairs=bool(pairs), among=names(among), day=day)
    words += options(seed=seed, seeds=seeds)
    words += options(out=Path(place), format=format, force=bool(force))
    finish(inputs.start(["rank", *words], threads), inputs.reword)
    ranking = Ranking(Folder(place))
    warn(map(without_flags, ranking.notes))
    return ranking


@overload
def reverse(
    scenario: Source = "swes", *, vary: Ranges, until: str, **others: Any
) -> TippingPoint: ...


@overload
def reverse(
    scenario: Source = "swes", *, shocks: Any, until: str, **others: Any
) -> BreakingShock: ...


def reverse(  # type: ignore[misc]
    scenario: Source = "swes",
    *,
    vary: Ranges | None = None,
    shocks: Any = None,
    until: str,
    shape: Iterable[float] | None = None,
    within: float | None = None,
    probes: int | None = None,
    out: StrPath | None = None,
    force: bool = False,
    seeds: int = 1,
    steps: int | None = None,
    tolerance: float | None = None,
    seed: int = 0,
    firms: int | None = None,
    set: Mapping[str, Any] | None = None,
    population: Any = None,
    links: Any = None,
    paths: Any = None,
    securities: Any = None,
    holdings: Any = None,
    behaviours: Iterable[type] | None = None,
    threads: int | None = None,
) -> TippingPoint | BreakingShock:
    """Find the first value of a key, or the most plausible shock, at which a condition holds.

    Give either `vary` or `shocks`. Caveats are warnings.

    Args:
        scenario: As for `Scenario`.
        vary: One key, and the range to search from its first end towards its second.
        shocks: As for `batch`.
        until: The condition, such as `"defaults>1"`.
        shape: With `shocks`, the share of the move that is made by each day, ending in 1.
        within: With `shocks`, the farthest distance to search.
        probes: With `shocks`, the random places at which to look for a nearer shock.
        out: With `shocks`, a file for the shock as a scenario. Frames go in `NAME-inputs`.
        force: Replace that file if it exists.
        seeds: Search with this many consecutive seeds.
        steps: Scan the range in this many steps before bisecting.
        tolerance: Bisect until the value is known to within this.
        seed: The first seed.
        firms: As for `Scenario`.
        set: As for `Scenario`.
        population: As for `Scenario`.
        links: As for `Scenario`.
        paths: As for `Scenario`.
        securities: As for `Scenario`.
        holdings: As for `Scenario`.
        behaviours: As for `Scenario`.
        threads: The most threads to use. The default is one for each core.
    """
    inputs = inputs_of(
        scenario, firms, set, population, links, paths, securities, holdings, behaviours
    )
    words = options(vary=ranges(vary), until=until, steps=steps, tolerance=tolerance)
    words += options(seed=seed, seeds=None if seeds == 1 else seeds, json=True)
    if (vary is None) == (shocks is None):
        raise refusal("reverse", "it needs `vary` or `shocks`", "give one of them")
    file = None if out is None else path_of("out", out)
    if file and shocks is not None:
        inputs = inputs.with_frames_in(file.parent / f"{file.stem}-inputs", force)
    shares = None if shape is None else ",".join(ron(it, "shape") for it in names(shape))
    words += options(shape=shares, within=within, probes=probes, out=file, force=bool(force))
    of_shocks, reword = arguments_of(shocks, inputs.reword)
    job = inputs.start(["reverse", *words, *of_shocks], threads, keyed("vary", vary))
    finish(job, reword)
    warn(without_flags(note) for note in job.transcript()[1] if not note.startswith("Wrote "))
    return (TippingPoint if shocks is None else BreakingShock)(_printed(job))


def calibrate(
    scenario: Source = "swes",
    *,
    vary: Ranges,
    targets: str | Iterable[str] | None = None,
    seeds: int | None = None,
    evaluations: int | None = None,
    out: StrPath | None = None,
    force: bool = False,
    seed: int = 0,
    firms: int | None = None,
    set: Mapping[str, Any] | None = None,
    population: Any = None,
    links: Any = None,
    paths: Any = None,
    securities: Any = None,
    holdings: Any = None,
    behaviours: Iterable[type] | None = None,
    threads: int | None = None,
) -> Calibration:
    """Fit keys to a scenario's published figures.

    Args:
        scenario: As for `Scenario`.
        vary: Each key to fit, and its bounds.
        targets: The labels or metrics of the figures to aim at.
        seeds: Fit the median over this many seeds. The default is each figure's own number.
        evaluations: The most sets of values to try.
        out: A file for the fitted scenario. Frames go beside it, in the folder `NAME-inputs`.
        force: Replace that file if it exists.
        seed: The first seed.
        firms: As for `Scenario`.
        set: As for `Scenario`.
        population: As for `Scenario`.
        links: As for `Scenario`.
        paths: As for `Scenario`.
        securities: As for `Scenario`.
        holdings: As for `Scenario`.
        behaviours: As for `Scenario`.
        threads: The most threads to use. The default is one for each core.
    """
    inputs, scratch = (
        inputs_of(scenario, firms, set, population, links, paths, securities, holdings, behaviours),
        Scratch(),
    )
    file = scratch.path / "fitted.ron" if out is None else path_of("out", out)
    if out is not None:
        inputs = inputs.with_frames_in(file.parent / f"{file.stem}-inputs", force)
    words = options(vary=ranges(vary), target=names(targets), evaluations=evaluations)
    words += options(seed=seed, seeds=seeds, out=file, force=bool(force), json=True)
    job = inputs.start(["calibrate", *words], threads)
    finish(job, inputs.reword)
    return Calibration(_printed(job))


def validate(
    scenario: Source | None = None,
    *,
    set: Mapping[str, Any] | None = None,
    population: Any = None,
    links: Any = None,
    paths: Any = None,
    securities: Any = None,
    holdings: Any = None,
    behaviours: Iterable[type] | None = None,
    threads: int | None = None,
) -> Validation:
    """Compare a scenario, or every bundled one, with its published figures.

    A figure outside its tolerance raises nothing: test `passed`. The arguments are those of
    `Scenario`.
    """
    inputs = inputs_of(
        "swes" if scenario is None else scenario,
        None,
        set,
        population,
        links,
        paths,
        securities,
        holdings,
        behaviours,
    )
    if scenario is not None:
        job = inputs.start(["validate", "--json"], threads)
    elif inputs.settings:
        raise refusal("validate", "there are changes, but no scenario", "name one")
    else:
        job = _native.command(["validate", "--json"], thread_count(threads), supplied({}))
    try:
        finish(job, inputs.reword)
    except RunError:
        if not job.transcript()[0]:
            raise
    return Validation(_printed(job))


def check(
    scenario: Source = "swes",
    *,
    firms: int | None = None,
    set: Mapping[str, Any] | None = None,
    population: Any = None,
    links: Any = None,
    paths: Any = None,
    securities: Any = None,
    holdings: Any = None,
    behaviours: Iterable[type] | None = None,
    threads: int | None = None,
) -> Check:
    """Check a scenario without running it. The arguments are those of `Scenario`.

    Raises:
        InputError: With every problem that was found.
    """
    inputs, count = (
        inputs_of(scenario, firms, set, population, links, paths, securities, holdings, behaviours),
        thread_count(threads),
    )
    job = _native.open(inputs.arguments(), count, inputs.supplied())
    loaded = finish(job, inputs.reword)
    warnings = problems_of(job.transcript()[2], inputs.reword)
    keys, metrics = finish(loaded.describe(count), inputs.reword)
    return Check(loaded.name(), warnings, keys, metrics, loaded.readings())
