"""The Newton equations: the Schur matrix, its factorisations, and the steps that they give."""
