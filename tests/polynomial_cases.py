"""Well-known polynomials, and the check that a result is a known minimum."""

import numpy as np
import pytest

CAMEL = "4x^2 + xy - 4y^2 - 2.1x^4 + 4y^4 + x^6/3"
GOLDSTEIN_PRICE = (
    "(1 + (x+y+1)^2 (19 - 14x + 3x^2 - 14y + 6xy + 3y^2))"
    "(30 + (2x-3y)^2 (18 - 32x + 12x^2 + 48y - 36xy + 27y^2))"
)
MOTZKIN = "x^4y^2 + x^2y^4 - 3x^2y^2 + 1"


def rosenbrock(size):
    return " + ".join(f"100(x{k + 1} - x{k}^2)^2 + (1 - x{k})^2" for k in range(1, size))


def assert_minimum(result, value, points, tolerance=1e-6):
    assert (result.status, result.exact) == ("optimal", True)
    assert result.lower_bound == pytest.approx(value, rel=tolerance, abs=tolerance)
    assert result.lower_bound <= result.upper_bound
    found = [list(point.values()) for point in result.minimizers]
    np.testing.assert_allclose(found, points, rtol=tolerance, atol=tolerance)
