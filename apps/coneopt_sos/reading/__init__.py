"""Programs from text, files and SymPy objects."""

from coneopt_sos.reading.sources import parse_program, read_program

__all__ = ["parse_program", "read_program"]
