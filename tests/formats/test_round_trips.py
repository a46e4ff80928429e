"""Every format keeps a problem's planted optimum, and other programs read what is written."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coneopt
from coneopt import Cones, Form, InputError, Problem, Status
from coneopt.formats import (
    negates_objective,
    read_problem,
    read_solution,
    write_problem,
    write_solution,
)
from coneopt.measures import dimacs
from coneopt.planted import plant
from coneopt_cli.main import main

ENDINGS = [".dat-s", ".dat-c", ".mat", ".cbf"]
needs_csdp = pytest.mark.skipif(not shutil.which("csdp"), reason="CSDP is not installed")

sizes = st.lists(st.integers(1, 4), max_size=2).map(tuple)
cones = st.builds(Cones, st.integers(0, 2), st.integers(0, 3), sizes, sizes, sizes)


def stated(form=Form.PRIMAL, sign=1.0, offset=-2.5):
    """A planted problem with every cone, its solution and its stated optimum."""
    planted = plant(seed=3, form=form)
    problem = replace(planted.problem, sign=sign, offset=offset)
    return problem, planted.point, sign * planted.objective + offset


@given(
    cones=cones.filter(lambda cones: cones.dimension),
    m=st.integers(0, 4),
    form=st.sampled_from(Form),
    sign=st.sampled_from([1, -1]),
    offset=st.sampled_from([0.0, 1.5, -1e3]),
    ending=st.sampled_from([".dat-s", ".dat-s.gz", ".mat", ".mat.gz"]),
)
def test_the_very_same_problem_comes_back(tmp_path_factory, cones, m, form, sign, offset, ending):
    random = np.random.default_rng(m)
    data = random.normal(size=(m + 1, cones.dimension))
    data *= random.random(data.shape) < 0.5
    problem = Problem(data[1:], random.normal(size=m), data[0], cones, form, sign, offset)
    path = tmp_path_factory.mktemp("same") / f"problem{ending}"
    write_problem(problem, path)
    back = read_problem(path)
    assert (back.cones, back.form, back.sign, back.offset) == (cones, form, sign, offset)
    np.testing.assert_allclose(back.A.toarray(), data[1:], rtol=1e-15)
    np.testing.assert_allclose(back.c, problem.c, rtol=1e-15)
    np.testing.assert_array_equal(back.b, problem.b)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("form", Form)
def test_the_optimum_is_kept(tmp_path, form, sign, ending):
    problem, _, optimum = stated(form, sign)
    write_problem(problem, tmp_path / f"problem{ending}")
    back = read_problem(tmp_path / f"problem{ending}")
    solution = coneopt.solve(back)
    assert solution.status is Status.OPTIMAL
    assert back.minimises == problem.minimises
    assert solution.objective == pytest.approx(optimum, abs=1e-5)


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("kind", ["infeasible", "unbounded"])
@pytest.mark.parametrize("form", Form)
def test_the_infeasible_side_is_kept(tmp_path, form, kind, ending):
    planted = plant(kind=kind, form=form)
    write_problem(planted.problem, tmp_path / f"problem{ending}")
    assert coneopt.solve(read_problem(tmp_path / f"problem{ending}")).status is planted.status


@pytest.mark.parametrize("ending", ENDINGS)
def test_a_file_is_known_by_its_content(tmp_path, ending):
    path = tmp_path / f"problem{ending.upper()}"
    write_problem(stated()[0], path)
    named = read_problem(path)
    assert (named.A - read_problem(path.rename(tmp_path / "problem.dat")).A).nnz == 0


def test_cones_of_size_zero_are_left_out(tmp_path):
    problem = Problem([[1.0, 2.0]], [2.0], [1.0, 1.0], Cones(0, 0, (0,), (0, 1, 0), (1, 0)))
    for ending in ENDINGS:
        write_problem(problem, tmp_path / f"problem{ending}")
        solution = coneopt.solve(read_problem(tmp_path / f"problem{ending}"))
        assert solution.objective == pytest.approx(1.0, abs=1e-6)


def test_an_edit_that_breaks_the_note_is_reported(tmp_path):
    path = tmp_path / "problem.dat-s"
    write_problem(stated()[0], path)
    path.write_text(re.sub(r"\n1 1 1 1 \S+", "\n1 1 1 1 7", path.read_text()))
    with pytest.raises(InputError, match="line 1: the note that coneopt wrote does not fit"):
        read_problem(path)


def test_a_note_of_the_first_format_version_is_read(tmp_path):
    """Minimise x + 5 with x free and x = 2."""
    path = tmp_path / "stored.dat-s"
    path.write_text(
        "* coneopt format=1 form=primal sign=1 constant=1 free=1 second_order=0 hermitian=0\n"
        "2\n1\n-3\n2.0 5.0\n0 1 1 1 -1\n0 1 2 2 1\n0 1 3 3 -1\n1 1 1 1 1\n1 1 2 2 -1\n2 1 3 3 1\n"
    )
    problem = read_problem(path)
    assert (problem.cones, problem.form, problem.offset) == (Cones(free=1), Form.PRIMAL, 5.0)
    assert (problem.A.toarray().tolist(), *problem.b, *problem.c) == ([[1.0]], 2.0, 1.0)
    path.write_text(path.read_text().replace("format=1", "format=2"))
    with pytest.raises(InputError, match="later release"):
        read_problem(path)


def test_a_solution_file_gives_the_point_back(tmp_path):
    problem, point, _ = stated()
    write_solution(problem, point, tmp_path / "point.sol")
    for back, original in zip(read_solution(problem, tmp_path / "point.sol"), point, strict=True):
        np.testing.assert_allclose(back, original, atol=1e-13)


def test_a_solution_of_another_problem_is_refused(tmp_path):
    problem, point, _ = stated()
    write_solution(problem, point, tmp_path / "point.sol")
    with pytest.raises(InputError, match="line 1: expected a line of the 3 unknowns"):
        read_solution(plant(Cones(psd=(3,)), 3).problem, tmp_path / "point.sol")


@needs_csdp
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_csdp_solves_what_is_written_and_its_solution_is_read(tmp_path, sign):
    problem, _, optimum = stated(sign=sign)
    file, solution = tmp_path / "problem.dat-s", tmp_path / "problem.sol"
    write_problem(problem, file)
    log = subprocess.run(["csdp", file, solution], capture_output=True, text=True, cwd=tmp_path)
    value = float(re.search(r"Dual objective value: (\S+)", log.stdout)[1])
    assert value == pytest.approx(-optimum if negates_objective(problem, file) else optimum, 1e-6)
    assert max(dimacs(problem, read_solution(problem, solution))) < 1e-6


def test_a_written_solution_solves_the_file_as_other_solvers_see_it(tmp_path):
    problem, point, _ = stated()
    file = tmp_path / "problem.dat-s"
    write_problem(problem, file)
    write_solution(problem, point, tmp_path / "point.sol")
    file.write_text(file.read_text().replace("coneopt", ""))
    plain = read_problem(file)
    assert plain.cones.free == 0
    assert max(dimacs(plain, read_solution(plain, tmp_path / "point.sol"))) < 1e-12


def test_convert_command(tmp_path, capsys):
    problem, _, optimum = stated()
    write_problem(problem, tmp_path / "in.cbf")
    assert main(["convert", str(tmp_path / "in.cbf"), str(tmp_path / "out.dat-s.gz")]) == 0
    assert "negative of the objective" in capsys.readouterr().out
    solution = coneopt.solve(read_problem(tmp_path / "out.dat-s.gz"))
    assert solution.objective == pytest.approx(optimum, abs=1e-5)


def test_a_failed_conversion_leaves_the_target_alone(tmp_path, capsys):
    (tmp_path / "in.cbf").write_text("VER\n")
    (tmp_path / "out.mat").write_text("precious")
    assert main(["convert", str(tmp_path / "in.cbf"), str(tmp_path / "out.mat")]) == 2
    assert (tmp_path / "out.mat").read_text() == "precious"
    assert main(["convert", str(tmp_path / "in.cbf"), str(tmp_path / "out.lp")]) == 2
    assert "must end in one of .dat-s" in capsys.readouterr().err


def test_convert_does_not_replace_its_input(tmp_path, capsys):
    write_problem(stated()[0], tmp_path / "in.cbf")
    assert main(["convert", str(tmp_path / "in.cbf"), str(tmp_path / "in.cbf")]) == 2
    assert "same file as the input" in capsys.readouterr().err
