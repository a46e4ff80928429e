"""No random problem, however it is disguised, gets a wrong conclusive status."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from coneopt import Cones, Form, Status, solve
from coneopt.measures import dimacs
from coneopt.planted import Kind, plant
from coneopt.presolve.dualise import exchange_sides
from disguises import rescaled, with_repeated_rows

sizes = st.lists(st.integers(2, 5), max_size=2).map(tuple)
orders = st.lists(st.integers(3, 6), min_size=1, max_size=2).map(tuple)
cones = st.builds(Cones, st.integers(0, 2), st.integers(2, 5), sizes, orders, sizes)
seeds = st.integers(0, 10**6)


@settings(max_examples=120)
@given(
    cones=cones,
    kind=st.sampled_from(Kind),
    form=st.sampled_from(Form),
    seed=seeds,
    decades=st.sampled_from([0, 2, 5, 8]),
    repeats=st.sampled_from([0, 3]),
)
def test_a_conclusive_status_is_the_planted_one(cones, kind, form, seed, decades, repeats):
    planted, random = plant(cones, kind=kind, seed=seed, form=form), np.random.default_rng(seed)
    solution = solve(
        rescaled(with_repeated_rows(planted.problem, random, repeats), random, decades)
    )
    assert solution.status is planted.status or not solution.status.conclusive
    assert solution.status.conclusive or decades > 2
    if solution.status is Status.OPTIMAL:
        assert solution.objective == pytest.approx(planted.objective, rel=1e-4, abs=1e-4)


@given(cones=cones, seed=seeds, density=st.sampled_from([0.05, 1.0]), form=st.sampled_from(Form))
def test_exchanging_the_sides_carries_the_solution_both_ways(cones, seed, density, form):
    planted = plant(cones, seed=seed, density=density, form=form)
    exchange = exchange_sides(planted.problem)
    other, point = exchange.problem, exchange.forward(planted.point)
    assert other.minimises == planted.problem.minimises
    assert other.stated_value(other.c @ point.x) == pytest.approx(planted.objective)
    assert max(dimacs(other, point)) < 1e-9
    assert max(dimacs(planted.problem, exchange.restore(point, 1.0))) < 1e-9


@pytest.mark.parametrize("kind", [Kind.NONDEGENERATE, Kind.INFEASIBLE, Kind.UNBOUNDED])
def test_a_matrix_stated_entry_by_entry_is_solved_on_the_other_side(kind):
    planted = plant(Cones(psd=(20,)), 30, kind=kind)
    n = planted.problem.cones.dimension
    A = sparse.hstack([planted.problem.A.T, -sparse.eye_array(n)])
    entry_by_entry = replace(
        planted.problem,
        A=A,
        b=-planted.problem.c,
        c=np.append(planted.problem.b, np.zeros(n)),
        cones=Cones(free=30, psd=(20,)),
        form=Form.DUAL,
        sign=-1,
    )
    solution = solve(entry_by_entry)
    assert "30 equations in place of 210" in solution.notes[0]
    assert solution.status is planted.status
    assert solution.objective == pytest.approx(planted.objective, rel=1e-5, nan_ok=True)
