"""The tower's modes in each window: frequency, damping and shape, with their uncertainty."""
