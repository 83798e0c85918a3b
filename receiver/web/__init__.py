"""What is served over HTTP: the status page, the health check and the Prometheus metrics."""
