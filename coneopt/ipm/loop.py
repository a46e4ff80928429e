"""The interior-point loop."""

from coneopt.ipm.iterate import Iterate, norm
from coneopt.ipm.model import Model
from coneopt.ipm.neighbourhood import MizunoToddYe, ShortStep
from coneopt.ipm.predictor_corrector import PredictorCorrector
from coneopt.ipm.starts import cold_start, warm_start
from coneopt.ipm.steps import Stepper
from coneopt.ipm.stopping import Stopping
from coneopt.monitor import Ending, Monitor
from coneopt.newton.equation import Breakdown, SchurEquation
from coneopt.newton.hybrid import schur_equation
from coneopt.newton.orthogonal import orthogonal_equation
from coneopt.newton.system import NewtonSystem
from coneopt.problem import Problem
from coneopt.settings import Method, Settings, Start
from coneopt.solution import Point, StopReason


class Run:
    """The iterations from one start. A run can pause, and go on later."""

    def __init__(self, point: Iterate, settings: Settings, tol: float, monitor: Monitor) -> None:
        self._point, self._tol, self._monitor = point, tol, monitor
        self.equation = schur_equation(point.model.rows, point.model.cone, settings)
        self._stepper = _stepper(point.model, settings, self.equation)
        self.stopping = Stopping(point, monitor, tol, self._stepper.patience)
        self._iterations_left = self._stepper.max_iter
        self._has_own_limit = settings.max_iter is None

    @classmethod
    def begin(
        cls, problem: Problem, settings: Settings, tol: float, monitor: Monitor, start: Point | None
    ) -> "Run":
        model, embedded = Model(problem, settings), settings.start is not Start.INFEASIBLE
        point = (start and warm_start(model, start, embedded)) or cold_start(model, embedded)
        return cls(point, settings, tol, monitor)

    def finish(self) -> Ending:
        ending = self.go(pause=False)
        assert ending is not None
        return ending

    def go(self, pause: bool) -> Ending | None:
        """Iterate to the end, or with `pause` only until the solution seems to recede."""
        stopping, monitor, inexact = self.stopping, self._monitor, False
        try:
            if not self._point.model.cone.factor(self._point.x, self._point.z):
                raise Breakdown("the start is not interior")
            while not (ending := stopping.check(self._point, inexact)):
                if reason := monitor.limit_reached(monitor.iterations + self._iterations_left):
                    spent = self._has_own_limit and self._iterations_left <= 0
                    return stopping.exhausted() if spent else stopping.ending(reason)
                self._point, inexact = self._advance()
                monitor.iterations += 1
                self._iterations_left -= 1
                if pause and stopping.solution_recedes():
                    return None
        except Breakdown:
            return stopping.stalled()
        except KeyboardInterrupt:
            return stopping.ending(StopReason.INTERRUPTED)
        return ending

    def _advance(self) -> tuple[Iterate, bool]:
        """The next iterate, and whether its step was inexact even after a retry by QR."""
        point, equation = self._point, self.equation
        system = NewtonSystem(
            equation, point, self._stepper.accuracy * _error_size(point, self._tol)
        )
        moved = self._stepper.advance(system)
        if system.inexact and (better := orthogonal_equation(equation)):
            self.equation = better
            point.model.cone.factor(point.x, point.z)
            return self._advance()
        return moved, system.inexact


def _stepper(model: Model, settings: Settings, equation: SchurEquation) -> Stepper:
    if settings.method is Method.MTY:
        return MizunoToddYe(model)
    if settings.method is Method.SHORT_STEP:
        return ShortStep(model)
    return PredictorCorrector(settings, equation)


def _error_size(point: Iterate, tol: float) -> float:
    """A residual of Ax = b that would matter as much as the errors that the point has anyway."""
    by_error = max(min(max(point.errors), 1.0), 3 * tol) / point.model.largest_primal_weight
    by_gap = point.mu * point.degree / (1e-300 + norm(point.y))
    return max(min(max(by_error, norm(point.primal_residual)), by_gap), 1e-14)
