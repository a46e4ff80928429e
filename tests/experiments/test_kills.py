"""Real processes, really killed. Each way of running must give a plain run's results."""

import json
import subprocess
import sys
import threading
import time
from contextlib import ExitStack

import pytest

from coneopt_cli.experiments import runner
from coneopt_cli.main import main
from program import run, stored_points, write_sdpa

POINTS = 40
CONFIG = f"""
app = "solve"
input = {{ file = "{{b}}.dat-s", export = "copy.dat-s" }}
sweep = {{ b = {{ start = 1, stop = {POINTS}, step = 1 }} }}
"""


@pytest.fixture(scope="module")
def config(tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    for b in range(1, POINTS + 1):
        write_sdpa(folder / f"{b}.dat-s", 3, b)
    (folder / "7.dat-s").write_text("1\n1\n2\nnot a number\n")
    (folder / "study.toml").write_text(CONFIG)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(runner, "write_report", lambda *_: None)
        main(["run", str(folder / "study.toml"), "--out", str(folder / "plain"), "--quiet"])
        yield folder / "study.toml"


def assert_as_plain_run(folder, config):
    def timeless(folder):
        return [line | {"seconds": None} for line in stored_points(folder)]

    plain = config.parent / "plain"
    assert [line["status"] for line in timeless(plain)].count("optimal") == POINTS - 1
    assert timeless(folder) == timeless(plain)
    last = f"points/{POINTS - 1}/copy.dat-s"
    assert (folder / last).read_text() == (plain / last).read_text()


def lines_in(folder):
    results = folder / "results.jsonl"
    return results.read_text().split("\n")[:-1] if results.exists() else []


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def start(stack, *arguments, folder=None):
    command = [sys.executable, "-m", *map(str, arguments)]
    process = stack.enter_context(subprocess.Popen(command, cwd=folder, stderr=subprocess.DEVNULL))
    stack.callback(process.kill)
    return process


def empty_cluster():
    distributed = pytest.importorskip("distributed")
    return distributed.LocalCluster(n_workers=0, host="127.0.0.1", dashboard_address="127.0.0.1:0")


def test_a_killed_run_resumes_without_losing_or_repeating_a_point(capsys, tmp_path, config):
    with ExitStack() as stack:
        process = start(stack, "coneopt_cli", "run", config, "--out", tmp_path)
        wait_until(lambda: len(lines_in(tmp_path)) >= 5 or process.poll() is not None)
    before = lines_in(tmp_path)
    assert 5 <= len(before) < POINTS
    result = run(capsys, "run", config, "--out", tmp_path)
    assert lines_in(tmp_path)[: len(before)] == before
    assert result.err.count(f"/{POINTS}]") == POINTS - len(before)
    assert_as_plain_run(tmp_path, config)


def test_a_sweep_survives_the_death_of_one_of_two_workers(capsys, tmp_path, config):
    out, killed_at = tmp_path / "out", []
    with ExitStack() as stack:
        scheduler = stack.enter_context(empty_cluster()).scheduler
        worker = f"distributed.cli.dask_worker {scheduler.address} --nthreads 1 --no-nanny "
        worker += "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0 --name"
        doomed = start(stack, *worker.split(), "doomed", folder=tmp_path)
        start(stack, *worker.split(), "survivor", folder=tmp_path)
        wait_until(lambda: len(scheduler.workers) == 2)
        state = next(state for state in scheduler.workers.values() if state.name == "doomed")

        def kill_at_work():
            wait_until(lambda: len(lines_in(out)) >= 5 and state.processing)
            doomed.kill()
            killed_at.append(len(lines_in(out)))

        threading.Thread(target=kill_at_work, daemon=True).start()
        run(capsys, "run", config, "--out", out, "--scheduler", scheduler.address)
        assert len(scheduler.workers) == 1
    assert 5 <= killed_at[0] < POINTS
    assert_as_plain_run(out, config)
    assert json.loads((out / "run.json").read_text())["runs"][0]["workers"][0]["hardware"]["cores"]


def test_workers_on_this_machine(capsys, tmp_path, config):
    pytest.importorskip("distributed")
    run(capsys, "run", config, "--out", tmp_path, "--workers", 2)
    assert_as_plain_run(tmp_path, config)


def test_a_lost_scheduler_gets_one_line(capsys, tmp_path, config):
    with empty_cluster() as cluster:

        def close_when_busy():
            wait_until(lambda: cluster.scheduler.tasks)
            cluster.close()

        closer = threading.Thread(target=close_when_busy, daemon=True)
        closer.start()
        result = run(
            capsys, "run", config, "--out", tmp_path, "--scheduler", cluster.scheduler_address
        )
        closer.join()
    assert result.code == 2
    assert "Error: the scheduler is gone" in result.err
