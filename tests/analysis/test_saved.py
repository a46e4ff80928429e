import io
import json
import zipfile
from dataclasses import fields, replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from coneopt import Cones, Form, InputError, KnownBounds, Problem, Settings, Status, solve
from coneopt.analysis import verify
from coneopt.formats.saved import load_result, save_result
from coneopt.planted import plant
from coneopt.solution import Dimacs


@pytest.fixture(scope="module")
def solved():
    problem = plant(form=Form.DUAL).problem
    bounds = KnownBounds(np.full(problem.m, 10.0), np.full(problem.cones.block_count, 20.0))
    problem = replace(problem, sign=-1, offset=0.1, bounds=bounds)
    return problem, solve(problem)


@pytest.fixture(scope="module")
def saved(solved, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "result.npz"
    save_result(path, *solved, {"name": "β"}, {"more": [1, None]})
    return path


def edited(path, folder, name, edit):
    target = folder / "edited.npz"
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(target, "w") as archive:
        for member in source.namelist():
            content = source.read(member)
            archive.writestr(member, edit(content) if member == name else content)
    return target


def npy(array):
    buffer = io.BytesIO()
    np.save(buffer, array)
    return buffer.getvalue()


def failed(problem, solution):
    return [check.name for check in verify(problem, solution) if not check.passed]


def test_everything_comes_back(solved, saved):
    (problem, solution), result = solved, load_result(saved)
    assert (result.record, result.attachments) == ({"name": "β"}, {"more": [1, None]})
    assert (result.problem.A != problem.A).nnz == 0
    for name in ("b", "c", "cones", "form", "sign", "offset"):
        assert np.array_equal(getattr(result.problem, name), getattr(problem, name))
    assert np.array_equal(result.problem.bounds.traces, problem.bounds.traces)
    for field in fields(solution):
        assert np.array_equal(getattr(result.solution, field.name), getattr(solution, field.name))
    assert np.array_equal(np.load(saved, allow_pickle=False)["y"], solution.y)


def test_format_version_one_stays_readable():
    result = load_result(Path(__file__).with_name("version1.npz"))
    assert result.solution.objective == pytest.approx(0.5, abs=1e-7)
    assert result.problem.A.toarray().tolist() == [[1, 2]]
    assert failed(result.problem, result.solution) == []


@pytest.mark.parametrize("form", Form)
@pytest.mark.parametrize("kind", ["infeasible", "unbounded"])
def test_certificates_are_saved_and_checked(kind, form, tmp_path):
    problem = plant(kind=kind, form=form).problem
    save_result(tmp_path / "ray", problem, solve(problem))
    solution = load_result(tmp_path / "ray").solution
    assert np.isnan(solution.objective)
    assert failed(problem, solution) == []
    other = ({Status.PRIMAL_INFEASIBLE, Status.DUAL_INFEASIBLE} - {solution.status}).pop()
    assert failed(problem, replace(solution, status=other)) == ["certificate"]
    zero = replace(solution, x=0 * solution.x, y=0 * solution.y, z=0 * solution.z)
    assert "certificate" in failed(problem, zero)


def test_every_false_claim_is_caught(solved):
    problem, solution = solved
    assert failed(problem, solution) == []
    assert failed(problem, replace(solution, objective=solution.objective + 1e-9)) == ["objective"]
    too_good = replace(solution, certified_bound=solution.objective + 1e-6)
    assert failed(problem, too_good) == ["certified bound"]
    assert "status" in failed(problem, replace(solution, x=solution.x * 1.001))
    assert "status" in failed(problem, replace(solution, y=solution.y * np.nan))
    assert "status" in failed(replace(problem, b=problem.b + 1e-4), solution)
    early = solve(problem, Settings(max_iter=2))
    assert failed(problem, early) == []
    forged = replace(early, status=Status.OPTIMAL, dimacs=Dimacs(*[0.0] * 6))
    assert failed(problem, forged) == ["errors", "status"]


def test_the_bound_of_a_first_order_method_is_proven_again(solved):
    solution = solve(solved[0], Settings(method="admm", max_iter=30))
    assert solution.certified_bound <= solved[1].objective
    assert failed(solved[0], solution) == []


def test_a_bound_without_a_proof_is_caught():
    problem = Problem([[1.0, -1.0]], [1.0], [1.0, -2.0], Cones(nonnegative=2))
    solution = replace(solve(problem, Settings(max_iter=0)), certified_bound=-100.0)
    assert failed(problem, solution) == ["certified bound"]


def test_an_edit_breaks_the_checksum(saved, tmp_path):
    path = edited(saved, tmp_path, "result.json", lambda text: text.replace(b"more", b"less"))
    assert not load_result(path, allow_altered=True).intact
    with pytest.raises(InputError, match="altered"):
        load_result(path)


def with_header(**changes):
    return lambda text: json.dumps(json.loads(text) | changes).encode("utf-16")


@pytest.mark.parametrize(
    ("name", "edit", "message"),
    [
        ("result.json", with_header(version=2), "format version is 2"),
        ("result.json", with_header(format="other"), "not a file written by --save"),
        ("result.json", with_header(solution={}), "lacks 'certified_bound'"),
        ("result.json", lambda text: text[:-9], "malformed"),
        (
            "result.json",
            lambda text: text.replace(b'"free": 2', b'"free": 2' + b"0" * 14),
            "memory",
        ),
        ("x.npy", lambda _: npy(np.array([{}], dtype=object)), "x must hold real numbers"),
        ("x.npy", lambda content: content[:-8], "should have shape"),
        ("y.npy", lambda _: npy(np.ones(2)), "dimensions"),
        ("A_indices.npy", lambda content: content[:-1] + b"\x7f", "malformed"),
    ],
)
def test_malformed_content_is_named(saved, tmp_path, name, edit, message):
    with pytest.raises(InputError, match=message):
        load_result(edited(saved, tmp_path, name, edit), allow_altered=True)


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255))
def test_a_damaged_byte_is_refused_or_harmless(saved, share, bits):
    content = bytearray(saved.read_bytes())
    content[int(share * len(content))] ^= bits
    path = saved.with_name("damaged")
    path.write_bytes(content)
    try:
        result = load_result(path)
    except InputError:
        return
    assert np.array_equal(result.solution.x, load_result(saved).solution.x)


def test_a_failed_save_keeps_the_old_file(solved, saved):
    with pytest.raises(InputError, match="JSON data"):
        save_result(saved, *solved, {"set": {1}})
    assert load_result(saved).intact
