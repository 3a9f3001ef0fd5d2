"""Where messages go: one adapter for each destination."""
