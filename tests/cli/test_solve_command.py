import os
import sys

import pytest

import coneopt
from coneopt import Settings
from coneopt.formats import read_problem
from program import largest_eigenvalue, refusal, run, write_sdpa


@pytest.fixture
def file(tmp_path):
    return write_sdpa(tmp_path / "small.dat-s", 3, 2)


@pytest.fixture
def during_solve(monkeypatch):
    """Has a function called with the settings at every iteration of the real solver."""

    def install(action):
        solve = coneopt.solve

        def watched(problem, settings, *, callback, **others):
            def both(step):
                callback(step)
                action(step, settings)

            return solve(problem, settings, callback=both, **others)

        monkeypatch.setattr(coneopt, "solve", watched, raising=False)

    return install


def test_json_has_the_documented_keys_and_the_log_goes_to_stderr(capsys, file):
    result = run(capsys, "solve", file, "--json")
    record = result.record
    assert (result.code, record["status"]) == (0, "optimal")
    assert record["objective"] == pytest.approx(largest_eigenvalue(3, 2), abs=1e-6)
    assert len(record["dimacs"]) == 6
    assert max(record["dimacs"]) <= 1e-7
    assert record["certified_bound"] is None or record["certified_bound"] <= 4
    seconds = record["seconds"]
    assert seconds.keys() == {"build", "solve", "total"}
    assert seconds["total"] >= seconds["build"] + seconds["solve"] > 0
    assert int(result.err.splitlines()[-1].split()[0]) == record["iterations"]


def test_quiet_leaves_only_the_summary(capsys, file):
    code, out, err = run(capsys, "solve", file, "--quiet")
    lines = {line.split()[0]: line.split()[1] for line in out.splitlines()}
    assert (code, err, lines["Status"]) == (0, "", "optimal")
    assert float(lines["Objective"]) == pytest.approx(4, abs=1e-6)


def test_a_terminal_gets_a_live_line_in_place_of_the_log(capsys, monkeypatch, file):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    monkeypatch.setenv("TERM", "xterm")
    result = run(capsys, "solve", file, "--json")
    assert f"iteration {result.record['iterations']} " in result.err
    assert "dual objective" not in result.err


def test_what_a_library_prints_stays_out_of_the_json(capfd, file, during_solve):
    during_solve(lambda *_: os.write(1, b"chatter\n"))
    result = run(capfd, "solve", file, "--json")
    assert result.record["status"] == "optimal"
    assert "chatter" in result.err


def test_options_reach_the_engine(capsys, file, during_solve):
    seen = []
    during_solve(lambda _, settings: seen.append(settings))
    options = "--tol 1e-9 --max-iter 40 --time-limit 60 --threads 1 --memory-limit 2 --method ipm "
    options += "--direction HKM --start infeasible --corrector hoc+mcc --safeguard --schur direct "
    run(capsys, "solve", file, *options.split(), "--no-presolve", "--no-certify")
    assert seen[0] == Settings(
        tol=1e-9,
        max_iter=40,
        time_limit=60,
        threads=1,
        memory_limit=2e9,
        method="ipm",
        direction="hkm",
        start="infeasible",
        corrector="hoc+mcc",
        safeguard=True,
        schur="direct",
        presolve=False,
        certify=False,
    )


def test_a_limit_exits_with_1_and_still_reports_a_point(capsys, file):
    result = run(capsys, "solve", file, "--json", "--max-iter", 1)
    assert (result.code, result.record["status"], result.record["iterations"]) == (1, "limit", 1)
    assert isinstance(result.record["objective"], float)


def test_ctrl_c_reports_the_best_point(capsys, file, during_solve):
    def interrupt(step, _):
        if step.iteration == 2:
            raise KeyboardInterrupt

    during_solve(interrupt)
    result = run(capsys, "solve", file, "--json")
    assert (result.code, result.record["stop_reason"]) == (1, "interrupted")
    assert result.record["objective"] == pytest.approx(4, abs=1)


def test_proven_infeasibility_is_conclusive(capsys, tmp_path):
    file = tmp_path / "empty.dat-s"
    # x ≥ 1 and -x ≥ 1
    file.write_text("1\n1\n-2\n1.0\n0 1 1 1 1\n0 1 2 2 1\n1 1 1 1 1\n1 1 2 2 -1\n")
    result = run(capsys, "solve", file, "--json")
    assert (result.code, result.record["status"]) == (0, "primal_infeasible")
    assert result.record["objective"] is None
    result = run(capsys, "solve", file, "--json", "--condition")
    assert (result.code, result.record["condition"]) == (0, None)


def test_export_save_and_condition(capsys, tmp_path, file):
    exported, saved = tmp_path / "copy.dat-s.gz", tmp_path / "result.npz"
    result = run(
        capsys, "solve", file, "--json", "--export", exported, "--save", saved, "--condition"
    )
    assert (read_problem(exported).A != read_problem(file).A).nnz == 0
    assert result.record["condition"]["strictly_complementary"] is True
    assert run(capsys, "verify", saved).code == 0


@pytest.mark.parametrize("option", ["--solution", "--save"])
def test_a_written_point_starts_the_next_solve(capsys, tmp_path, file, option):
    cold = run(capsys, "solve", file, "--json", option, tmp_path / "point").record
    warm = run(capsys, "solve", file, "--json", "--warm-start", tmp_path / "point").record
    assert warm["objective"] == pytest.approx(4, abs=1e-6)
    assert warm["iterations"] < cold["iterations"]


def test_an_export_that_flips_the_sign_says_so(capsys, tmp_path, file):
    record = run(capsys, "solve", file, "--json", "--export", tmp_path / "copy.mat").record
    assert "negative of the objective" in record["notes"][-1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("solv", "did you mean 'solve'"),
        ("model maxcot", "did you mean 'maxcut'"),
        ("solve", "Missing argument"),
        ("solve missing.dat-s", "missing.dat-s: cannot be read"),
        ("solve -leading-minus", "-leading-minus: cannot be read"),
        ("solve . --quiet", "cannot be read"),
        ("solve small.dat-s --toll 1", "--tol)"),
        ("solve small.dat-s --tol", "--tol needs a value"),
        ("solve small.dat-s --tol abc", "--tol"),
        ("solve small.dat-s --tol -1", "positive"),
        ("solve small.dat-s --tol nan", "positive"),
        ("solve small.dat-s --threads 0", "at least 1"),
        ("solve small.dat-s --direction up", "'hkm'"),
        ("solve small.dat-s --save nowhere/result", "does not exist"),
        ("solve small.dat-s --save .", "directory"),
        ("solve small.dat-s --export copy.txt", "must end in"),
        ("solve small.dat-s --export ./small.dat-s", "same file as the input"),
        ("solve small.dat-s --export a.cbf --save a.cbf", "same file as --save"),
        ("model norm other.txt small.dat-s --save small.dat-s", "other.txt: cannot be read"),
        ("model norm small.dat-s small.dat-s --save small.dat-s", "same file as the input"),
        ("model planted sdp100", "did you mean 'sdp-100'"),
    ],
)
def test_bad_input_gets_one_line(capsys, monkeypatch, file, arguments, cause):
    monkeypatch.chdir(file.parent)
    before = file.read_text()
    assert cause in refusal(capsys, *arguments.split())
    assert file.read_text() == before


def test_a_planted_problem_gives_its_planted_value(capsys):
    record = run(capsys, "model", "planted", "--seed", 3, "--json").record
    assert record["objective"] == pytest.approx(record["planted_objective"], abs=1e-5)
    assert record["objective_error"] < 1e-5
