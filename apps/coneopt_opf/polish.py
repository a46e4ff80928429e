"""Move an estimate to a nearby local optimum of the AC problem, with Ipopt."""

from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats
from coneopt_opf.grid import Grid, OperatingPoint, State
from coneopt_opf.limits import Limits

_OPTIONS: dict[str, Any] = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",  # A stray ipopt.opt in the working folder must not change results.
    "acceptable_constr_viol_tol": 1e-7,
    "bound_relax_factor": 0.0,
    "max_iter": 400,
    # The start is nearly optimal, and the default barrier would push it far away first.
    "mu_init": 1e-3,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
}


class _Range(NamedTuple):
    values: Any
    lower: Floats
    upper: Floats


class AcProblem:
    """The nonconvex problem in polar coordinates."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid
        network, devices, segments = grid.network, grid.devices, grid.costs.segments
        free_angle = np.full(network.size, np.inf)
        low_angle, high_angle = -free_angle, free_angle
        low_angle[network.references] = high_angle[network.references] = network.reference_angles
        free_level = np.full(len(segments.weights), np.inf)
        self._variables = [
            _Range(casadi.MX.sym("x", len(lower)), lower, upper)
            for lower, upper in (
                (low_angle, high_angle),
                (network.voltage_limits.lower, network.voltage_limits.upper),
                (devices.limits.lower, devices.limits.upper),
                (-free_level, free_level),
            )
        ]
        self._rated = np.flatnonzero(np.isfinite(network.flow_limits.upper))
        self._objective, self._constraints = self._model(*(v.values for v in self._variables))

    def solve(self, start: State, seconds: float) -> OperatingPoint:
        """Where Ipopt ends, feasible or not."""
        variables, lowest, highest = _joined(self._variables)
        constraints, lower, upper = _joined(self._constraints)
        solver = casadi.nlpsol(
            "ac",
            "ipopt",
            {"x": variables, "f": self._objective, "g": casadi.densify(constraints)},
            {
                "ipopt": _OPTIONS | self._tolerances() | {"max_wall_time": min(seconds, 1e6)},
                "print_time": False,
                "show_eval_warnings": False,
                "inputs_check": False,
                "calc_lam_p": False,
            },
        )
        found = solver(x0=self._flattened(start), lbx=lowest, ubx=highest, lbg=lower, ubg=upper)
        if solver.stats()["return_status"] == "NonIpopt_Exception_Thrown":
            raise KeyboardInterrupt  # CasADi turns Ctrl-C into this status.
        angle, magnitude, dispatch, _ = _parts(found["x"], self._variables)
        state = State(magnitude * np.exp(1j * angle), dispatch)
        if not solver.stats()["success"]:
            return OperatingPoint(state)
        return OperatingPoint(state, *self._multipliers(found))

    def _tolerances(self) -> dict[str, float]:
        """No tighter than rounding in the flow of the shortest branch allows."""
        noise = 4 * np.finfo(float).eps * abs(self._grid.network.own).max(initial=0.0)
        return {"tol": max(1e-9, noise), "constr_viol_tol": max(1e-8, noise)}

    def _model(
        self, angle: Any, magnitude: Any, dispatch: Any, level: Any
    ) -> tuple[Any, list[_Range]]:
        network, devices, costs = self._grid.network, self._grid.devices, self._grid.costs
        buses = sparse.eye_array(network.size, format="csr")
        near, far = _matrix(buses[network.near]), _matrix(buses[network.far])
        across = (near - far) @ angle
        product = (near @ magnitude) * (far @ magnitude)
        terms = (near @ magnitude**2, product * casadi.cos(across), product * casadi.sin(across))

        def flows(part: Any) -> Any:
            factors = (network.own, network.mutual, 1j * network.mutual)
            return sum(casadi.DM(part(f)) * term for f, term in zip(factors, terms, strict=True))

        active, reactive = flows(np.real), flows(np.imag)
        sent = [
            _matrix(network.gather) @ flow + casadi.DM(shunt) * magnitude**2
            for flow, shunt in ((active, network.shunt.real), (reactive, network.shunt.imag))
        ]
        rating = network.flow_limits.upper
        per_rating = _matrix(sparse.diags_array(rating**-2.0, format="csr")[self._rated])
        segments, angles, coupled = costs.segments, network.angle_limits, devices.coupling_limits
        ones = np.ones(len(self._rated))
        constraints = [
            _Range(
                _matrix(devices.supply) @ dispatch - casadi.vertcat(*sent),
                devices.demand,
                devices.demand,
            ),
            _Range(per_rating @ (active**2 + reactive**2), -np.inf * ones, ones),
            _Range(
                _matrix(buses[network.tail] - buses[network.head]) @ angle,
                angles.lower,
                angles.upper,
            ),
            _Range(_matrix(devices.coupling) @ dispatch, coupled.lower, coupled.upper),
            _Range(
                _matrix(segments.levels) @ level - _matrix(segments.slopes) @ dispatch,
                segments.intercepts,
                segments.intercepts + np.inf,
            ),
        ]
        objective = (
            _matrix(costs.quadratic[None]) @ dispatch**2
            + _matrix(costs.linear[None]) @ dispatch
            + _matrix(segments.weights[None]) @ level
            + costs.loss_weight * casadi.sum1(sent[0])
        )
        return casadi.densify(objective), constraints

    def _flattened(self, start: State) -> Floats:
        network, segments = self._grid.network, self._grid.costs.segments
        levels = segments.highest(segments.slopes @ start.dispatch + segments.intercepts)
        angles = network.fitted_angles(network.angle_differences(start.voltage))
        return np.r_[angles, abs(start.voltage), start.dispatch, levels]

    def _multipliers(self, found: dict[str, Any]) -> tuple[Floats, dict[Limits, Floats]]:
        network, devices = self._grid.network, self._grid.devices
        _, voltage, dispatch, _ = _parts(found["lam_x"], self._variables)
        balance, loading, angle, coupling, _ = _parts(found["lam_g"], self._constraints)
        flow = np.zeros(len(network.flow_limits))
        flow[self._rated] = 2 * loading / network.flow_limits.upper[self._rated]
        return -balance, {
            network.voltage_limits: voltage,
            network.flow_limits: flow,
            network.angle_limits: angle,
            devices.limits: dispatch,
            devices.coupling_limits: coupling,
        }


def _matrix(matrix: Any) -> Any:
    columns = sparse.csc_array(matrix).sorted_indices()
    height, width = columns.shape
    pattern = casadi.Sparsity(height, width, columns.indptr.tolist(), columns.indices.tolist())
    return casadi.DM(pattern, columns.data.tolist())


def _joined(ranges: list[_Range]) -> _Range:
    values, lower, upper = zip(*ranges, strict=True)
    return _Range(casadi.vertcat(*values), np.concatenate(lower), np.concatenate(upper))


def _parts(vector: Any, ranges: list[_Range]) -> list[Array]:
    return np.split(vector.full().ravel(), np.cumsum([len(part.lower) for part in ranges[:-1]]))
