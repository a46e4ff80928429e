"""Each kind of equipment on a grid so small that the optimum has a closed form."""

import math

import numpy as np
import pytest

from coneopt import Status
from coneopt_opf import solve_opf
from grids import bus, dc_line, gen, grid, line, piecewise, polynomial

CHEAP, DEAR = polynomial(10, 0), polynomial(50, 0)


def solved(case, cost, **options):
    result = solve_opf(case, **options)
    assert result.status is Status.OPTIMAL
    assert result.exact
    assert result.lower_bound == pytest.approx(cost, rel=1e-6, abs=1e-6)
    assert result.upper_bound == pytest.approx(cost, rel=1e-6, abs=1e-6)
    return result


def one_bus(load, gens, costs, qd=0, **options):
    return grid([bus(1, load, qd, **options)], gens, [], costs)


def line_loss(p, q, r, x, sending):
    """r |S|² / u in MW, where u = |v|² at the load is the larger root of the branch equation."""
    p, q = p / 100, q / 100
    half = sending**2 / 2 - r * p - x * q
    return (
        100 * r * (p * p + q * q) / (half + math.sqrt(half**2 - (r * r + x * x) * (p * p + q * q)))
    )


@pytest.mark.parametrize("objective", ["cost", "losses"])
@pytest.mark.parametrize(
    ("lines", "r", "x", "sending"),
    [
        ([line(1, 2)], 0.02, 0.1, 1.05),
        ([line(1, 2), line(2, 1), line(1, 2, status=0)], 0.01, 0.05, 1.05),
        ([line(1, 2, tap=1.04, shift=150)], 0.02, 0.1, 1.05 / 1.04),
        ([line(1, 2, 1e-8, 1e-8)], 1e-8, 1e-8, 1.05),
    ],
    ids=["line", "parallel", "transformer", "jumper"],
)
def test_losses_of_a_branch(lines, r, x, sending, objective):
    loss = line_loss(80, 30, r, x, sending)
    case = grid([bus(1, high=1.05), bus(2, 80, 30)], [gen(1)], lines, [CHEAP])
    result = solved(case, loss if objective == "losses" else 10 * (80 + loss), objective=objective)
    assert result.losses_mw == pytest.approx(loss, abs=1e-5)
    assert result.certified_bound == pytest.approx(result.upper_bound, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize(
    ("limits", "transfer"),
    [
        ({"angles": (-360, 3), "rating": 0}, None),
        ({"angles": (-10, 3)}, 1000 * math.sin(math.radians(3))),
        ({"angles": (3, 3)}, 1000 * math.sin(math.radians(3))),
        ({"angles": (-10, 3), "shift": -2}, 1000 * math.sin(math.radians(5))),
        # At equal voltages |S| = 2 sin(θ/2) / x.
        ({"rating": 60}, 1000 * math.sin(2 * math.asin(0.03))),
    ],
)
def test_limits_on_a_lossless_line(limits, transfer):
    buses = [bus(1, low=1, high=1), bus(2, 100, low=1, high=1)]
    case = grid(buses, [gen(1), gen(2)], [line(1, 2, 0, 0.1, **limits)], [CHEAP, DEAR])
    if transfer is None:
        result = solve_opf(case)
        assert result.lower_bound == pytest.approx(1000)
        assert result.upper_bound == pytest.approx(5000 - 40_000 * math.sin(math.radians(3)))
        assert "span over 180°" in result.notes[0]
    else:
        result = solved(case, 5000 - 40 * transfer)
        assert result.tables["buses"]["price_per_mw"] == pytest.approx([10, 50], rel=1e-5)


def test_generators_on_one_bus_share_at_equal_marginal_cost():
    gens = [gen(1), gen(1), gen(1, 10, 10), gen(1, status=0)]
    costs = [polynomial(0, 0.1, 0, 7), polynomial(0.2, 0, 0), polynomial(1, 0, 0), polynomial(999)]
    result = solved(one_bus(100, gens, costs), 360 + 7 + 180 + 100)
    np.testing.assert_allclose(result.tables["generators"]["p_mw"], [60, 30, 10, np.nan], 1e-6)
    assert result.tables["buses"]["relaxed_price_per_mw"] == pytest.approx([12], rel=1e-3)


def test_unlimited_generators_still_get_a_certified_bound():
    gens = [gen(1, np.inf, qmax=np.inf, qmin=-np.inf), gen(1, 5, qmax=np.inf, qmin=-np.inf)]
    result = solved(one_bus(100, gens, [polynomial(0.1, 0, 0), DEAR], qd=20), 1000)
    assert 999.99 < result.certified_bound <= 1000


def test_a_shunt_draws_by_the_square_of_the_voltage():
    # The capacitor must give 90.25 MVAr, which takes 0.95 p.u.
    case = one_bus(0, [gen(1, qmax=0)], [CHEAP], qd=90.25, gs=20, bs=100)
    solved(case, 10 * 20 * 0.95**2)


def test_reactive_costs():
    costs = [CHEAP, DEAR, polynomial(0.1, 0, 0), piecewise((-300, 600), (0, 0), (300, 600))]
    solved(one_bus(10, [gen(1), gen(1)], costs, qd=50), 100 + 10 + 80)


@pytest.mark.parametrize(("load", "cost"), [(30, 300), (70, 800), (150, 2400)])
def test_piecewise_linear_costs_continue_past_their_last_point(load, cost):
    solved(one_bus(load, [gen(1)], [piecewise((0, 0), (60, 600), (100, 1400))]), cost)


@pytest.mark.parametrize(
    ("cost", "true", "envelope"),
    [(piecewise((0, 0), (50, 900), (100, 1000)), 900, 500), (polynomial(-0.1, 20, 0), 750, 500)],
)
def test_concave_costs_are_bounded_by_their_envelope(cost, true, envelope):
    result = solve_opf(one_bus(50, [gen(1, 100)], [cost]))
    assert (result.lower_bound, result.upper_bound) == pytest.approx((envelope, true))
    assert "not convex" in result.notes[0]


def test_a_dispatchable_load_keeps_its_power_factor():
    # The load is worth 30 a MW and takes half as much reactive power, of which there is 20.
    gens = [gen(1, qmax=20), gen(1, 0, -100, qmin=-50, qmax=0)]
    result = solved(one_bus(0, gens, [CHEAP, polynomial(30, 0)]), -20 * 40)
    assert result.tables["generators"]["q_mvar"] == pytest.approx([20, -20])


def test_a_capability_curve_trades_active_for_reactive_power():
    gens = [gen(1, 100, curve=(0, 100, -100, 100, -100, 0)), gen(1, qmax=0)]
    solved(one_bus(100, gens, [CHEAP, DEAR], qd=30), 70 * 10 + 30 * 50)


def test_islands_and_dead_buses():
    buses = [bus(7, high=1.05), bus(3, 80, 30), bus(0, 20, kind=3, angle=15), bus(8), bus(9)]
    buses.append(bus(5, 33, kind=4))
    lines = [line(7, 3), line(3, 0, status=0), line(8, 9, b=0.1), line(3, 5)]
    case = grid(buses, [gen(7), gen(0), gen(5)], lines, [CHEAP, DEAR, CHEAP])
    result = solved(case, 10 * (80 + line_loss(80, 30, 0.02, 0.1, 1.05)) + 1000)
    assert result.tables["buses"]["in_service"].tolist() == [True] * 3 + [False] * 3
    assert result.tables["buses"]["angle_deg"][2] == pytest.approx(15)
    assert "3, with 33 MW of load" in result.notes[0]
    assert "2 islands" in result.notes[1]


def test_a_dc_line_has_limits_losses_and_a_cost():
    lines = [dc_line(1, 2, 0, 60, loss=(1, 0.05), q=np.inf), dc_line(1, 2, 0, 99, status=0)]
    case = grid([bus(1), bus(2, 100, 10)], [gen(1), gen(2, qmax=0)], [], [CHEAP, DEAR])
    case |= {"dcline": lines, "dclinecost": [polynomial(2, 0)] * 2}
    result = solved(case, 60 * 12 + 44 * 50)
    assert result.tables["dc_lines"]["p_delivered_mw"][0] == pytest.approx(56)
    solved(case, 1, objective="losses")


def test_a_load_cut_off_from_all_supply_is_named():
    lines = [line(1, 2), line(2, 3, status=0)]
    result = solve_opf(grid([bus(1), bus(2, 50), bus(3, 20)], [gen(1)], lines, [CHEAP]))
    assert result.status is Status.PRIMAL_INFEASIBLE
    assert next(iter(result.infeasibility.buses)) == 3
    assert (result.lower_bound, result.upper_bound, result.exact) == (None, None, False)


@pytest.mark.parametrize(
    ("capacity", "rating", "culprit"),
    [
        (500, 40, "flow in branch 2 (2-3)"),
        (100, 0, "active power of generator 1 at bus 1 ≤ 100 MW"),
    ],
)
def test_the_limit_that_makes_a_case_infeasible_weighs_most(capacity, rating, culprit):
    lines = [line(1, 2, rating=400), line(2, 3, rating=rating)]
    result = solve_opf(grid([bus(1), bus(2, 30), bus(3, 90)], [gen(1, capacity)], lines, [CHEAP]))
    assert result.status is Status.PRIMAL_INFEASIBLE
    assert next(iter(result.infeasibility.limits)).startswith(culprit)
    assert next(iter(result.infeasibility.buses)) == 3
