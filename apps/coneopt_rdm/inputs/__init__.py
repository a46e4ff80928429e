"""Where Hamiltonians come from: molecules, FCIDUMP files and models."""
