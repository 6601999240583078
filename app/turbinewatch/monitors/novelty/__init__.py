"""Frequencies and mode shapes against what the operating conditions make normal."""
