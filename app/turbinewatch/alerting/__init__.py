"""Turns the monitors' scores into component states and alerts. Internal."""
