"""What `replay`, `evaluate`, `compare` and the service found, as pages and as text."""
