"""Data faults and operators' actions in random order, held against a plain model."""
