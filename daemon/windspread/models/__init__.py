"""From history to a fitted model."""
