"""Optimal power flow by semidefinite relaxation."""
