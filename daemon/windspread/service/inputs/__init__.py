"""Where records come from: one adapter for each source, and the queue in front of the store."""
