"""Errors, warnings, threads, processes and Ctrl-C."""

import inspect
import multiprocessing
import os
import pickle
import pty
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from conftest import contents

import ebbtide

LARGE = {"firms": 5000, "set": {"days": 3}}
LOOP = []
LOOP.append(LOOP)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"scenario": "swez"}, "did you mean `swes`"),
        ({"scenario": 5}, "give a string or a path"),
        ({"scenario": "a\0b"}, "not valid text"),
        ({"scenario": "--help"}, "no such file"),
        ({"seed": -1}, "seed"),
        ({"seed": 2**64}, "seed"),
        ({"seed": 1.5}, "seed"),
        ({"threads": 0}, "threads"),
        ({"firms": 10**12}, "limit"),
        ({"set": ["days=1"]}, "give a dict"),
        ({"set": {"shock.scal": 1}}, "did you mean `shock.scale`"),
        ({"set": {"shock.scale": np.nan}}, "finite"),
        ({"set": {"shock.scale": 10**400}}, "finite"),
        ({"set": {"shock.scale": object()}}, "cannot hold"),
        ({"set": {"description": "\ud800"}}, "not valid text"),
        ({"set": {"events": LOOP}}, "nest"),
        ({"population": [1, 2]}, "data frame"),
        ({"population": pd.DataFrame()}, "`population` frame"),
        ({"population": pd.DataFrame({"name": [["a"]], "type": "bank"})}, "lists"),
        ({"population": pd.DataFrame({"name": ["a"], "type": "bank", "size": 1j})}, "`size`"),
    ],
)
@pytest.mark.parametrize("function", [ebbtide.run, ebbtide.batch])
def test_bad_input_raises_an_input_error(function, arguments, cause):
    with pytest.raises(ebbtide.InputError, match=cause) as caught:
        function(**arguments)
    assert isinstance(caught.value, ValueError)
    assert pickle.loads(pickle.dumps(caught.value)).problems == caught.value.problems


def test_other_bad_calls_raise_it_too():
    Path("manifest.json").write_text('{"format": 2}')
    for call, cause in [
        (lambda: ebbtide.batch(sweep={"days": 3}), "give a list"),
        (lambda: ebbtide.batch(sweep={"population.file": [pd.DataFrame()]}), "cannot hold"),
        (lambda: ebbtide.batch(sweep={"days": []}), "days"),
        (lambda: ebbtide.batch(vary={"days": (1, 2, 3)}, samples=2), "ends"),
        (lambda: ebbtide.batch(vary={"days": (1, 2)}), "samples"),
        (lambda: ebbtide.reverse(vary={"days": (1, 2)}, until="defalts>1"), "`defaults`"),
        (lambda: ebbtide.validate(set={"days": 1}), "no scenario"),
        (lambda: ebbtide.load("absent"), "cannot read"),
        (lambda: ebbtide.load("."), "format 2"),
        (lambda: ebbtide.run("swp803").explain("nobody"), "nobody"),
    ]:
        with pytest.raises(ebbtide.InputError, match=cause):
            call()


def test_a_run_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setenv("EBBTIDE_MEMORY_MB", "1000")
    with pytest.raises(ebbtide.InputError, match="MB of memory"):
        ebbtide.run(firms=5_000_000)


def test_warnings_point_at_the_caller_and_nothing_is_printed(capfd):
    with pytest.warns(ebbtide.InputWarning, match="after the last day") as caught:
        ebbtide.run(set={"days": 1})
    assert caught[0].filename == __file__
    with pytest.warns(ebbtide.InputWarning, match="1 of 2 runs failed"):
        batch = ebbtide.batch(sweep={"days": [3, 0]})
    assert (batch.failed, list(batch.runs["status"])) == (1, ["ok", "failed"])
    assert capfd.readouterr() == ("", "")


def test_results_are_replaced_only_by_force():
    run, batch = ebbtide.run("swp809-layer1"), ebbtide.batch("swp809-layer1")
    for first, second in [(run, batch), (batch, run)]:
        first.save("out", force=True)
        before = contents("out")
        with pytest.raises(ebbtide.InputError, match="already holds"):
            second.save("out")
        assert contents("out") == before
    assert "summary.json" not in contents("out")


def test_users_text_stays_text_in_a_notebook():
    settings = {"name": '<img src="x">'}
    run = ebbtide.run("swp809-layer1", set=settings)
    for shown in (run, run.report(), ebbtide.batch("swp809-layer1", set=settings)):
        assert "<img" not in shown._repr_html_()
        assert "img src" in shown._repr_html_()


def large_metrics(threads):
    return ebbtide.run(**LARGE, threads=threads).metrics


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_any_threads_and_any_process_give_the_same_run(method, firms):
    expected = large_metrics(2)
    assert large_metrics(1) == large_metrics(3) == expected
    scenario = ebbtide.Scenario(population=firms, set={"events": []})
    with multiprocessing.get_context(method).Pool(1) as pool:
        assert pool.apply_async(large_metrics, [2]).get(120) == expected
        run = pool.apply_async(scenario.run, [1]).get(120)
        batch = pool.apply_async(ebbtide.batch, [scenario], {"seeds": 2}).get(120)
    assert run.metrics == scenario.run(1).metrics
    assert run.tables["firms"].equals(scenario.run(1).tables["firms"])
    assert batch.runs["asset_sales"][1] == run.metrics["asset_sales"]


def test_a_pickle_does_not_pass_off_changed_files_as_its_own(firms):
    firms.to_csv("firms.csv", index=False)
    pickled = pickle.dumps(ebbtide.run(population="firms.csv", set={"events": []}))
    firms[:3].to_csv("firms.csv", index=False)
    with pytest.raises(ebbtide.InputError, match="changed"):
        pickle.loads(pickled).tables["firms"]


def library_threads():
    return len(list(Path("/proc/self/task").iterdir()))


@pytest.mark.skipif(sys.platform != "linux", reason="counts threads in /proc")
@pytest.mark.parametrize(
    "endless",
    [
        lambda: ebbtide.batch(seeds=10**9, out="out", threads=5),
        lambda: ebbtide.rank(firms=2000, threads=5),
        lambda: ebbtide.run(firms=1000, set={"days": 10_000}, threads=5),
        lambda: ebbtide.run("bank-choice-lloyds", set={"paths": 10**10}, threads=5),
        lambda: ebbtide.reverse(vary={"days": (3, 9)}, until="defaults>99", seeds=10**5, threads=5),
    ],
)
def test_another_thread_can_run_and_ctrl_c_ends_the_work(endless):
    before = library_threads()
    # The timer needs the GIL to send its signal.
    threading.Timer(1, os.kill, [os.getpid(), signal.SIGINT]).start()
    with pytest.raises(KeyboardInterrupt):
        endless()
    deadline = time.monotonic() + 30
    while library_threads() > before + 1:
        assert time.monotonic() < deadline, "the work goes on"
        time.sleep(0.01)


def test_an_interrupted_batch_resumes_with_no_failed_run():
    def interrupt():
        while not any(it.stat().st_size for it in Path("out").glob("batch.journal/[0-9]")):
            time.sleep(0.001)
        os.kill(os.getpid(), signal.SIGINT)

    arguments = {"seeds": 12, "firms": 2000, "out": "out", "threads": 1}
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        ebbtide.batch(**arguments)
    while Path("out/.ebbtide-partial").exists():
        time.sleep(0.01)
    assert not Path("out/runs.csv").exists()
    assert list(ebbtide.batch(**arguments, resume=True).runs["status"]) == ["ok"] * 12


def test_a_terminal_shows_progress():
    ours, theirs = pty.openpty()
    script = "import ebbtide; ebbtide.batch(seeds=10**6, out='out', threads=1)"
    with subprocess.Popen([sys.executable, "-c", script], stderr=theirs) as process:
        os.close(theirs)
        try:
            shown = os.read(ours, 1000)
        finally:
            process.kill()
    assert b"/1,000,000" in shown


def test_everything_public_has_a_docstring():
    for name in ebbtide.__all__:
        item = getattr(ebbtide, name)
        assert item.__doc__, name
        for member, value in vars(item).items() if inspect.isclass(item) else ():
            assert member.startswith("_") or inspect.getdoc(value), f"{name}.{member}"
