"""The one HTTP server: metrics, health checks and the console."""
