"""What a figure is drawn from and with, for `plots` and for the monitors' own figures."""
