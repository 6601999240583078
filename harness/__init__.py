"""What tests, validation and benchmarks share: real servers and simulated towers."""
