"""A learned correction of the forecast from what else an update carries: weather, other vendors, their spread."""
