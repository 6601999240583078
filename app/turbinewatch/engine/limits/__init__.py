"""Holds signals and indicators to fixed limits, with no model and from the first row."""
