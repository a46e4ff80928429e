"""The reductions shrink a relaxation without changing its value."""

import itertools

import cvxpy
import numpy as np
import pytest

import coneopt
from coneopt import InputError, TooLargeError
from coneopt_sos import interpret, minimize, parse_program, relax
from polynomial_cases import CAMEL, MOTZKIN, rosenbrock


def textbook_bound(program, order):
    """Lasserre's relaxation with full bases and no scaling, solved by Clarabel."""

    def monomials(most):
        every = (
            itertools.combinations_with_replacement(range(program.size), k) for k in range(most + 1)
        )
        return list(itertools.chain(*every))

    place = {monomial: k for k, monomial in enumerate(monomials(2 * order))}
    y = cvxpy.Variable(len(place))

    def moments(polynomial, shifts):
        rows = np.zeros((len(shifts), len(place)))
        for (k, shift), (monomial, c) in itertools.product(enumerate(shifts), polynomial.items()):
            rows[k, place[tuple(sorted(monomial + shift))]] += float(c)
        return rows @ y

    constraints = [y[0] == 1]
    for g in ({(): 1}, *program.inequalities):
        basis = monomials((2 * order - max(map(len, g))) // 2)
        entries = moments(g, [a + b for a in basis for b in basis])
        constraints.append(entries.reshape((len(basis),) * 2, order="C") >> 0)
    for h in program.equalities:
        constraints.append(moments(h, monomials(2 * order - max(map(len, h)))) == 0)
    objective = cvxpy.Minimize(moments(program.objective, [()])[0])
    return cvxpy.Problem(objective, constraints).solve("CLARABEL")


@pytest.mark.parametrize(
    ("objective", "constraints", "order"),
    [
        ("x*y + y*z + z*x + x", "x^2 <= 1, y^2 <= 1, z^2 <= 1", 1),
        ("x*y*z + x^2*y - z", "x^2 + y^2 + z^2 = 1, x + y >= 0.3", 2),
        ("x^2*y^2 - x*y*z^2 - z^2", "x^2 + 4y^2 + z^2 <= 9, x + y = 0", 2),
        ("x*y - x^3", "2 <= x <= 5, 0 <= y <= 1, x^2 + y^2 <= 20", 2),
    ],
)
def test_the_bound_is_that_of_the_textbook_relaxation(objective, constraints, order):
    program = parse_program(objective, constraints)
    relaxation = relax(program, order)
    solution = coneopt.solve(relaxation.problem)
    expected = pytest.approx(textbook_bound(program, order), rel=1e-5, abs=1e-5)
    assert solution.objective == expected
    assert interpret(relaxation, solution).lower_bound == expected


def blocks(text, constraints=(), **options):
    cones = relax(parse_program(text, constraints), **options).problem.cones
    return sorted([1] * cones.nonnegative + list(cones.psd))


def test_the_newton_polytope_leaves_motzkin_four_monomials():
    assert blocks(MOTZKIN) == [1, 1, 1, 1]


def test_the_newton_polytope_makes_a_sparse_high_degree_cheap():
    assert sum(blocks("x^20y^20z^20 + x^2 + y^2 + z^2 - xy")) < 400


def test_sign_symmetry_splits_even_from_odd():
    assert blocks("x^4 + y^4 - x*y") == [2, 4]
    assert blocks("x^4 + y^4 - x*y + x") == [6]


def test_equalities_shrink_the_basis():
    assert blocks("x + 2y + z", "x^2 = x, y^2 = y, z^2 = z", order=2) == [7]


def test_correlative_sparsity_keeps_the_bound_of_a_constrained_chain():
    objective = " + ".join(f"x{k}*x{k + 1}^2 - x{k}*x{k + 1}" for k in range(5))
    constraints = [f"x{k}^2 + x{k + 1}^2 <= 1" for k in range(5)]
    sparse, dense = (
        minimize(objective, constraints, order=2, correlative_sparsity=choice)
        for choice in (True, False)
    )
    assert (sparse.steps[0].largest_block, dense.steps[0].largest_block) == (6, 28)
    assert (sparse.exact, dense.exact) == (True, True)
    assert sparse.minimizers == [pytest.approx(point) for point in dense.minimizers]


def test_minimisers_of_cliques_are_joined():
    chain = " + ".join(f"(x{k} - x{k + 1})^2 + (x{k}^2 - x{k})^2" for k in range(70))
    result = minimize(chain)
    assert [set(point.values()) for point in result.minimizers] == [{0}, {1}]


@pytest.mark.parametrize(
    ("objective", "constraints"),
    [(rosenbrock(4), []), (CAMEL, []), ("x^4 + y^4 + z^4 - xyz + x", "x^2 + y^2 + z^2 = 1")],
)
def test_term_sparsity_gives_smaller_blocks_and_a_valid_bound(objective, constraints):
    dense = minimize(objective, constraints)
    sparse = minimize(objective, constraints, term_sparsity=True)
    assert sparse.steps[0].largest_block < dense.steps[0].largest_block
    assert sparse.steps[0].lower_bound <= dense.upper_bound
    assert sparse.lower_bound == pytest.approx(dense.lower_bound, abs=1e-6)


@pytest.mark.parametrize(
    ("options", "size"),
    [({"order": 10**9}, 3), ({"order": 12}, 6), ({}, 60), ({"multiplier": 99}, 3)],
)
def test_a_relaxation_too_large_to_build_is_refused(options, size):
    total = " + ".join(f"x{k}" for k in range(size))
    with pytest.raises(TooLargeError, match=r"limit|too many"):
        minimize(f"({total})^2 + x0^4", f"{total} >= 1", **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"order": 1}, "the least is 2"),
        ({"order": 2.5}, "whole number"),
        ({"multiplier": -1}, "at least 0"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        minimize("x^4 + y^4", **options)
