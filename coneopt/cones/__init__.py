"""The cones as the interior-point method sees them: one class for each kind."""
