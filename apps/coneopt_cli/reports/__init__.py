"""A study's results as a CSV file, plots and one HTML page."""

from coneopt_cli.reports.page import write_report

__all__ = ["write_report"]
