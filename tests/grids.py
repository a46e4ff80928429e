"""Small grids with known answers, and a power-flow check that shares no code with coneopt."""

import numpy as np
import pytest
from pypower.makeYbus import makeYbus

from coneopt_opf import read_case


def bus(number, pd=0, qd=0, *, kind=1, gs=0, bs=0, low=0.9, high=1.1, angle=0):
    return [number, kind, pd, qd, gs, bs, 1, 1, angle, 230, 1, high, low]


def gen(at, pmax=500, pmin=0, *, qmax=300, qmin=-300, status=1, curve=(0,) * 6):
    return [at, 0, 0, qmax, qmin, 1, 100, status, pmax, pmin, *curve, 0, 0, 0, 0, 0]


def line(tail, head, r=0.02, x=0.1, *, b=0, rating=0, tap=0, shift=0, status=1, angles=(0, 0)):
    return [tail, head, r, x, b, rating, 0, 0, tap, shift, status, *angles]


def dc_line(tail, head, pmin, pmax, *, loss=(0, 0), q=0, status=1):
    return [tail, head, status, 0, 0, 0, 0, 1, 1, pmin, pmax, -q, q, -q, q, *loss]


def polynomial(*coefficients):
    return [2, 0, 0, len(coefficients), *coefficients]


def piecewise(*points):
    return [1, 0, 0, len(points), *np.ravel(points)]


def grid(buses, gens, lines, costs, **more):
    width = max(map(len, costs), default=0)
    costs = [row + [0] * (width - len(row)) for row in costs]
    tables = {"bus": buses, "gen": gens, "branch": lines, "gencost": costs}
    return {"baseMVA": 100, **{k: np.array(rows, float) for k, rows in tables.items()}, **more}


def example_dict():
    case = read_case("example")
    gens = np.pad(case.gen, ((0, 0), (0, 5)))
    tables = {"bus": case.bus, "gen": gens, "branch": case.branch, "gencost": case.gencost}
    return {"version": "2", "baseMVA": case.base_mva, **tables}


def assert_solves_the_power_flow(result):
    """The tables balance under PYPOWER's admittance matrix, and keep within the case's limits."""
    case, buses, gens = result.case, result.tables["buses"], result.tables["generators"]
    place = np.vectorize({number: k for k, number in enumerate(buses["bus"])}.get)
    numbered, branch = case.bus.copy(), case.branch.copy()
    numbered[:, 0], branch[:, :2] = np.arange(len(numbered)), place(branch[:, :2])
    whole, at_from, at_to = makeYbus(case.base_mva, numbered, branch)
    v = buses["voltage_pu"] * np.exp(1j * np.radians(buses["angle_deg"]))
    surplus = -(case.bus[:, 2] + 1j * case.bus[:, 3])
    np.add.at(surplus, place(gens["bus"]), np.nan_to_num(gens["p_mw"] + 1j * gens["q_mvar"]))
    assert v * (whole @ v).conj() * case.base_mva == pytest.approx(surplus, abs=1e-4)
    for end, matrix in enumerate((at_from, at_to)):
        flows = abs(v[branch[:, end].astype(int)] * (matrix @ v)) * case.base_mva
        assert (flows <= np.where(branch[:, 5] > 0, branch[:, 5], np.inf) + 1e-4).all()
    for values, low, high in (
        (abs(v), case.bus[:, 12], case.bus[:, 11]),
        (gens["p_mw"], case.gen[:, 9], case.gen[:, 8]),
        (gens["q_mvar"], case.gen[:, 4], case.gen[:, 3]),
    ):
        assert not ((values < low - 1e-6) | (values > high + 1e-6)).any()
