"""Rotor imbalance, from the motion of the tower's top at the rotor's frequency (1P)."""
