"""The commands that do many runs, and `check`."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, Literal

from . import _native
from ._errors import Problem, RunError, refusal, warn
from ._findings import Calibration, Check, TippingPoint, Validation
from ._jobs import finish
from ._results import Batch, Folder, Ranking
from ._scenario import Source, inputs_of
from ._scratch import Scratch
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
    threads: int | None = None,
) -> Batch:
    """Run a scenario over many seeds and settings. If runs fail, it warns and keeps the rest.

    Args:
        scenario: As for `Scenario`.
        seeds: Run each point with this many consecutive seeds.
        sweep: For each key, a list of values or `"from:to:step"`. Sweeps are crossed.
        vary: For each key, a range to sample by Latin hypercube.
        samples: The number of points in the hypercube.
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
        threads: The most threads to use. The default is one for each core.
    """
    inputs = inputs_of(scenario, firms, set, population, links, paths, securities, holdings)
    place = Scratch() if out is None else path_of("out", out)
    words = options(seed=seed, seeds=seeds, sweep=sweeps(sweep), vary=ranges(vary), samples=samples)
    words += options(tables=names(tables), format=format, out=Path(place))
    words += options(resume=bool(resume), force=bool(force))
    job = inputs.start(["batch", *words], threads, [*keyed("sweep", sweep), *keyed("vary", vary)])
    try:
        finish(job, inputs.reword)
    except RunError as error:
        # The command ends with an error if any run failed, after it has written the results.
        if "failed; the column `reason` says why" not in str(error):
            raise
        warn([error])
    return Batch(Folder(place))


def rank(
    scenario: Source = "swes",
    *,
    metric: str = "credit_losses",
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
    threads: int | None = None,
) -> Ranking:
    """Fail each firm in turn on day 1, and list what that adds to a metric. Notes are warnings.

    Args:
        scenario: As for `Scenario`. It must be of the daily model.
        metric: The metric to rank by.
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
        threads: The most threads to use. The default is one for each core.
    """
    inputs = inputs_of(scenario, firms, set, population, links, paths, securities, holdings)
    place = Scratch() if out is None else path_of("out", out)
    words = options(metric=metric, seed=seed, seeds=seeds)
    words += options(out=Path(place), format=format, force=bool(force))
    finish(inputs.start(["rank", *words], threads), inputs.reword)
    ranking = Ranking(Folder(place))
    warn(ranking.notes)
    return ranking


def reverse(
    scenario: Source = "swes",
    *,
    vary: Ranges,
    until: str,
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
    threads: int | None = None,
) -> TippingPoint:
    """Find the first value of a key at which a metric crosses a threshold. Caveats are warnings.

    Args:
        scenario: As for `Scenario`.
        vary: One key, and the range to search from its first end towards its second.
        until: The condition, such as `"defaults>1"`.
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
        threads: The most threads to use. The default is one for each core.
    """
    inputs = inputs_of(scenario, firms, set, population, links, paths, securities, holdings)
    words = options(vary=ranges(vary), until=until, steps=steps, tolerance=tolerance)
    words += options(seed=seed, seeds=seeds, json=True)
    job = inputs.start(["reverse", *words], threads, keyed("vary", vary))
    finish(job, inputs.reword)
    warn(job.transcript()[1])
    return TippingPoint(_printed(job))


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
        threads: The most threads to use. The default is one for each core.
    """
    inputs, scratch = (
        inputs_of(scenario, firms, set, population, links, paths, securities, holdings),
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
    )
    if scenario is not None:
        job = inputs.start(["validate", "--json"], threads)
    elif inputs.settings:
        raise refusal("validate", "there are changes, but no scenario", "name one")
    else:
        job = _native.command(["validate", "--json"], thread_count(threads))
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
    threads: int | None = None,
) -> Check:
    """Check a scenario without running it. The arguments are those of `Scenario`.

    Raises:
        InputError: With every problem that was found.
    """
    inputs, count = (
        inputs_of(scenario, firms, set, population, links, paths, securities, holdings),
        thread_count(threads),
    )
    job = _native.open(inputs.arguments(), count)
    loaded = finish(job, inputs.reword)
    warnings = [inputs.reword(Problem(*parts)) for parts in job.transcript()[2]]
    return Check(loaded.name(), warnings, *finish(loaded.describe(count), inputs.reword))
