"""The default model: a corrected forecast, a small mixture around it, and paths that join sites and steps."""
