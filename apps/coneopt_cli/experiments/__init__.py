"""Studies from a config file: config → points → results → report."""
