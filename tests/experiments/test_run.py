import json
import multiprocessing
import signal
import threading
import time

import filelock
import pytest

import coneopt
from coneopt_cli.experiments import runner
from program import largest_eigenvalue, refusal, run, stored_points, write_sdpa

CONFIG = 'app = "solve"\n[input]\nfile = "data/{b}.dat-s"\n[sweep]\nb = [1, 2, 3]\n'
ANSWERS = pytest.approx([largest_eigenvalue(3, b) for b in (1, 2, 3)], abs=1e-6)


class Lab:
    """A study of three small files, with a record of the solves."""

    def __init__(self, folder, capsys, monkeypatch):
        (folder / "data").mkdir()
        for b in (1, 2, 3):
            write_sdpa(folder / "data" / f"{b}.dat-s", 3, b)
        self.config, self.out, self.capsys = folder / "study.toml", folder / "out", capsys
        self.config.write_text(CONFIG)
        self.solves, self.mishaps = 0, {}
        solve = coneopt.solve

        def counted(problem, settings, *, callback, **others):
            self.solves += 1
            return solve(problem, settings, callback=self.mishaps.get(self.solves), **others)

        monkeypatch.setattr(coneopt, "solve", counted, raising=False)
        # Drawing takes longer than all the rest, and has tests of its own.
        monkeypatch.setattr(runner, "write_report", lambda *_: None)

    def run(self, *options):
        return run(self.capsys, "run", self.config, "--out", self.out, *options)

    def refusal(self, *options):
        return refusal(self.capsys, "run", self.config, "--out", self.out, *options)

    def column(self, key):
        return [line.get(key) for line in stored_points(self.out)]


@pytest.fixture
def lab(tmp_path, capsys, monkeypatch):
    return Lab(tmp_path, capsys, monkeypatch)


def raising(error):
    def callback(_):
        raise error

    return callback


def test_a_run_stores_each_point_and_what_made_it(lab):
    result = lab.run("--json")
    assert (result.code, result.record["statuses"]) == (0, {"optimal": 3})
    assert "[1/3] b = 1: optimal" in result.err
    assert " left" in result.err
    assert lab.column("objective") == ANSWERS
    assert lab.column("point") == [{"b": 1}, {"b": 2}, {"b": 3}]
    manifest = json.loads((lab.out / "run.json").read_text())
    assert manifest["config"] == CONFIG
    assert manifest["runs"][0]["versions"]["coneopt"] == coneopt.__version__
    assert manifest["runs"][0]["hardware"]["cores"] >= 1


def test_a_line_cut_short_is_the_only_point_to_run_again(lab):
    lab.run()
    results = lab.out / "results.jsonl"
    results.write_bytes(results.read_bytes()[:-40])
    assert lab.run().code == 0
    assert (lab.solves, lab.column("objective")) == (4, ANSWERS)


def test_a_changed_study_sets_the_old_results_aside(lab):
    lab.run()
    old = (lab.out / "results.jsonl").read_text()
    lab.config.write_text('title = "Only the title is new"\n' + CONFIG)
    lab.run()
    assert lab.solves == 3
    lab.config.write_text(CONFIG.replace("[1, 2, 3]", "[2]"))
    assert "earlier-1" in lab.run().err
    assert lab.column("objective") == pytest.approx([4], abs=1e-6)
    assert (lab.out / "earlier-1" / "results.jsonl").read_text() == old


def test_failures_are_recorded_and_the_rest_go_on(lab):
    lab.mishaps = {1: raising(MemoryError()), 2: raising(ZeroDivisionError("oops"))}
    assert lab.run().code == 1
    assert lab.column("status") == ["failed", "failed", "optimal"]
    assert lab.column("error") == ["too large: out of memory", "ZeroDivisionError: oops", None]
    assert (lab.run().code, lab.solves) == (1, 3)
    assert lab.run("--retry").code == 0
    assert (lab.solves, lab.column("objective")) == (5, ANSWERS)


def test_ctrl_c_stops_the_run_and_stores_no_half_solved_point(lab):
    lab.mishaps = {2: lambda step: step.iteration == 2 and signal.raise_signal(signal.SIGINT)}
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        assert lab.run().code == 130
    finally:
        signal.signal(signal.SIGINT, before)
    assert lab.column("status") == ["optimal"]
    assert lab.run().code == 0
    assert (lab.solves, lab.column("objective")) == (4, ANSWERS)


def test_a_point_that_kills_its_process_cannot_block_resuming(lab):
    lab.mishaps = {2: raising(SystemExit())}
    with pytest.raises(SystemExit):
        lab.run()
    (lab.out / ".running").write_text("1")

    def kill_the_child():
        deadline = time.monotonic() + 60
        while not multiprocessing.active_children() and time.monotonic() < deadline:
            time.sleep(0.005)
        multiprocessing.active_children()[0].kill()

    killer = threading.Thread(target=kill_the_child)
    killer.start()
    lab.run()
    killer.join()
    assert lab.column("status") == ["optimal", "failed", "optimal"]
    assert "died" in lab.column("error")[1]


def test_a_folder_in_use_is_left_alone(lab):
    lab.run()
    before = (lab.out / "results.jsonl").read_text()
    with filelock.FileLock(lab.out / ".lock"):
        assert "another run" in lab.refusal("--fresh")
    assert (lab.out / "results.jsonl").read_text() == before


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("results.jsonl", "{}\n", "results.jsonl, line 1"),
        ("run.json", "[]", "not the record of a run"),
        ("run.json", '{"format_version": 99}', "later release"),
    ],
)
def test_a_damaged_folder_is_refused_and_kept(lab, name, content, cause):
    lab.run()
    (lab.out / name).write_text(content)
    assert cause in lab.refusal()
    assert lab.run("--fresh").code == 0
    assert (lab.out / "earlier-1" / name).read_text() == content


def test_a_folder_of_format_1_still_resumes(lab):
    lab.out.mkdir()
    fingerprint = "2000bb162250296f76772494c99072944e52501abf1e16897cb7c6c82c4dba4e"
    manifest = {"format_version": 1, "fingerprint": fingerprint, "runs": []}
    (lab.out / "run.json").write_text(json.dumps(manifest))
    line = {"index": 1, "point": {"b": 2}, "status": "optimal", "objective": 4, "format_version": 1}
    (lab.out / "results.jsonl").write_text(json.dumps(line) + "\n")
    lab.run()
    assert (lab.solves, lab.column("objective")) == (2, ANSWERS)
    assert stored_points(lab.out)[1] == line


def test_each_point_writes_into_its_own_folder(lab):
    lab.config.write_text(CONFIG.replace("[sweep]", 'export = "copy.dat-s"\n[sweep]'))
    lab.run()
    record = run(lab.capsys, "solve", lab.out / "points" / "1" / "copy.dat-s", "--json").record
    assert record["objective"] == pytest.approx(4, abs=1e-6)
