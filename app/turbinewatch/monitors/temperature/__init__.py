"""The default temperature monitor: normal behaviour from load and air, and calibrated alerts."""
