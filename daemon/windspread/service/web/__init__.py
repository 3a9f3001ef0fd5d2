"""The one HTTP server: metrics, health checks, the console and the API."""
