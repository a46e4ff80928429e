"""The `coneopt` program: the only part of the project that prints."""
