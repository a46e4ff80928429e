import json
from dataclasses import replace

import pytest

from coneopt.formats.saved import load_result, save_result
from coneopt_cli.main import main

# Gilbert's test case 1a, whose optimum is 7 - 4√2 in the opposite sign.
SDPA = """3
1
3
-1 -1 -1
0 1 1 1 -1
0 1 2 2 -1
0 1 3 3 -1
1 1 1 1 -1
2 1 1 3 -1
2 1 2 2 -1
3 1 1 2 -1
3 1 3 3 -1
"""


@pytest.fixture
def run(capsys):
    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        captured = capsys.readouterr()
        return code, json.loads(
            captured.out
        ) if "--json" in arguments else captured.out + captured.err

    return run


@pytest.fixture
def file(tmp_path):
    (tmp_path / "1a.dat-s").write_text(SDPA)
    return tmp_path / "1a.dat-s"


def resave(path, **changes):
    saved = replace(load_result(path), **changes)
    save_result(path, saved.problem, saved.solution, saved.record, saved.attachments)


def test_a_file_gets_its_condition_and_a_bound(run, file):
    code, record = run("solve", file, "--condition", "--json")
    assert code == 0
    assert record["condition"]["number"] == pytest.approx(6.99019248, abs=1e-6)
    assert 0 <= 4 * 2**0.5 - 7 - record["certified_bound"] < 1e-6


def test_verify_accepts_a_saved_result_and_rejects_a_forged_one(run, file, tmp_path):
    path = tmp_path / "result.npz"
    run("solve", file, "--save", path)
    code, text = run("verify", path)
    assert (code, text.split()[-1]) == (0, "verified")
    resave(path, record=load_result(path).record | {"objective": -2.0})
    code, report = run("verify", path, "--json")
    assert (code, report["verified"]) == (1, False)
    assert [check["name"] for check in report["checks"] if not check["passed"]] == ["report"]


def test_verify_checks_an_exact_certificate_again(run, tmp_path):
    path, other = tmp_path / "result.npz", tmp_path / "other.npz"
    run("sos", "x^2 - 2*x", "--exact", "--save", path)
    run("sos", "x^2 + 1", "--exact", "--save", other)
    code, report = run("verify", path, "--json")
    assert (code, report["checks"][-1]["name"]) == (0, "exact certificate")
    attachments = load_result(path).attachments
    higher = load_result(other).attachments["sos_certificate"]["bound"]
    attachments["sos_certificate"]["bound"] = higher
    resave(path, attachments=attachments)
    code, text = run("verify", path)
    assert code == 1
    assert "NOT verified: exact certificate" in text


def test_verify_refuses_other_files(run, file):
    code, text = run("verify", file)
    assert code == 2
    assert "not a file written by --save" in text


def test_perturb_sets_the_change_beside_its_bound(run, file):
    for source in ([file], ["--planted", "mixed", "--seed", 4]):
        code, record = run("perturb", *source, "--json")
        assert (code, record["applies"]) == (0, True)
        assert record["epsilon0"] == pytest.approx(record["largest_perturbation"] / 2)
        assert 0 < record["observed"] <= record["predicted"]
        assert record["observed"] == pytest.approx(record["first_order"], rel=0.05)


def test_perturb_says_when_the_theorem_does_not_apply(run, file):
    assert "it needs ε0 below" in run("perturb", file, "--size", 0.1)[1]
    text = run("perturb", "--planted", "mixed", "--kind", "dual-degenerate")[1]
    assert "dual nondegeneracy fails" in text
    assert (
        run("perturb", "--planted", "mixed", "--kind", "infeasible", "--json")[1]["observed"]
        is None
    )


@pytest.mark.parametrize(
    "options", [[], ["--planted", "mixed", "--size", "nan"], ["--planted", "odd"]]
)
def test_perturb_refuses_bad_options(run, options):
    assert run("perturb", *options)[0] == 2
