"""Private. Prometheus metrics, health, logs and the HTML report."""
