import json
from fractions import Fraction

import matplotlib.image
import pytest

import coneopt
from coneopt.formats import read_problem
from coneopt_cli.main import main
from polynomial_cases import MOTZKIN


def record(capsys, *arguments, code=0):
    assert main(["sos", *map(str, arguments), "--json", "--quiet"]) == code
    return json.loads(capsys.readouterr().out)


def test_json_for_an_objective_with_a_leading_minus(capsys):
    found = record(capsys, "-x^3 + 3*x^2 + 9x", "--subject-to", "x <= 3")
    assert (found["status"], found["exact"], found["minimizers"]) == ("optimal", True, [{"x": -1}])
    assert found["objective"] == found["lower_bound"] == found["certified_bound"] == -5
    assert max(found["dimacs"]) <= 1e-7


def test_a_file_takes_further_constraints(capsys, tmp_path):
    path = tmp_path / "disc.txt"
    path.write_text("minimise 3x + 4y\nsubject to\n  x^2 + y^2 <= 1\n")
    assert record(capsys, path)["lower_bound"] == pytest.approx(-5)
    assert record(capsys, "--file", path, "--subject-to", "y >= 0")["lower_bound"] == pytest.approx(
        -3
    )


@pytest.mark.parametrize(
    ("arguments", "code", "answer"),
    [
        (["x^4 + y^4 - x*y"], 0, "the global minimum is -0.125"),
        (["x", "--subject-to", "x^2 + y^2 <= -1"], 0, "the feasible set is empty"),
        (["x*y"], 0, "unbounded below"),
        ([MOTZKIN], 1, "no bound at order 3"),
        (["x^4 + x^2 - 3x^2y^2 + y^6"], 0, "Gap"),
        (["x^2 - 2x", "--certificate"], 0, "**2"),
    ],
)
def test_plain_answers(capsys, arguments, code, answer):
    assert main(["sos", *arguments]) == code
    captured = capsys.readouterr()
    assert answer in captured.out
    assert "order " in captured.err


def test_an_exact_certificate_is_saved_and_verified(capsys, tmp_path):
    path = tmp_path / "result.npz"
    found = record(capsys, "x^4 + y^4 - x*y", "--exact", "--save", path)
    assert (
        Fraction(-1, 8) - Fraction(1, 10**8) < Fraction(found["rational_bound"]) < Fraction(-1, 8)
    )
    assert main(["verify", str(path)]) == 0
    assert found["rational_bound"] in capsys.readouterr().out


def test_the_exported_program_has_the_bound_as_its_value(capsys, tmp_path):
    record(capsys, "x^4 + y^4 - x*y + 2", "--export", tmp_path / "relaxation.cbf")
    solution = coneopt.solve(read_problem(tmp_path / "relaxation.cbf"))
    assert solution.objective == pytest.approx(1.875, abs=1e-6)


@pytest.mark.parametrize(
    "arguments",
    [["x^3 - x", "--subject-to", "x >= -1"], ["x*y", "--subject-to", "x^2 + y^2 = 1, x >= 0"]],
)
def test_plots_mark_the_minimisers(capsys, tmp_path, arguments):
    record(capsys, *arguments, "--plot", tmp_path / "plot.png")
    pixels = matplotlib.image.imread(tmp_path / "plot.png")[..., :3]
    above_legend = pixels[: int(0.9 * len(pixels))]
    assert (abs(above_legend - matplotlib.colors.to_rgb("crimson")).max(axis=2) < 0.01).sum() > 20


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["sin(x)"], "not a polynomial"),
        (["x^(10^9)"], "limit of 200"),
        (["missing.txt"], "cannot be read"),
        ([], "give a polynomial or a file"),
        (["x + y + z", "--plot", "plot.png"], "one or two variables"),
        (["x^2", "--plot", "plot.doc"], "must end in"),
    ],
)
def test_bad_input_exits_with_one_line(capsys, arguments, cause):
    assert main(["sos", *arguments]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
