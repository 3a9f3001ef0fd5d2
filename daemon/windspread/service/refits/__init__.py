"""Keeping each product's model current."""
