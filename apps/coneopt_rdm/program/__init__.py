"""From a sector and conditions to a linear matrix inequality; nothing here needs integrals."""
