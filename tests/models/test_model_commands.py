import json
import math
from pathlib import Path

import pytest

from coneopt_cli.main import main

FILES = {
    "pentagon": "a b\nb c\nc d\nd e\ne a\n",
    "left": "1 0\n0 0\n",
    "right": "0 0\n0 3\n",
    "identity": "1 0\n0 1\n",
    "tiny": "1e-9i 0\n0 3e-9i\n",
    "plan": 'maximize = [1]\n[[constraints]]\na = [1]\nsense = "<="\nb = 3\nradius = 0.5\n',
    "impossible": '{"minimize": [1], "lower": 2, "upper": 1}',
}


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in FILES.items():
        Path(name).write_text(content)


@pytest.mark.parametrize(
    ("arguments", "expected", "label"),
    [
        ("maxcut pentagon", {"cut": 4, "objective": 4.5225425}, "One side"),
        ("theta pentagon", {"theta": math.sqrt(5), "independence_bound": 2}, "Lovász number"),
        ("norm right identity", {"norm": 1.5, "coefficients": [-1.5]}, "Coefficients"),
        ("chebyshev tiny --degree 1", {"objective": 1e-9, "certified_bound": 1e-9}, "Roots"),
        ("min-eig left right", {"eigenvalue": 0.75, "weights": [0.75, 0.25]}, "Weights"),
        ("robust-lp plan", {"objective": 2, "x": [2]}, "Worst-case slacks"),
    ],
)
def test_each_model_gives_its_closed_form(capsys, arguments, expected, label):
    assert main(["model", *arguments.split(), "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    for key, value in expected.items():
        assert record[key] == pytest.approx(value, rel=1e-5, abs=0)
    assert main(["model", *arguments.split()]) == 0
    assert label in capsys.readouterr().out


def test_a_value_short_of_convergence_is_called_an_estimate(capsys):
    assert main(["model", "theta", "pentagon", "--max-iter", "2"]) == 1
    assert "an estimate" in capsys.readouterr().out


def test_an_infeasible_model_has_no_point(capsys):
    assert main(["model", "robust-lp", "impossible", "--json"]) == 0
    record = json.loads(capsys.readouterr().out)
    assert (record["status"], record["x"]) == ("primal_infeasible", None)


def test_bad_input_is_one_line(capsys):
    assert main(["model", "norm", "left", "pentagon"]) == 2
    assert capsys.readouterr().err == "Error: pentagon: the file holds no rows of numbers\n"
