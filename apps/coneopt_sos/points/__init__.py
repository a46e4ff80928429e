"""Feasible points: from moments, by local search, and in one variable from exact roots."""
