"""Opens what earlier releases stored. A record is converted when it is loaded."""
