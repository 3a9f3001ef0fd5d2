"""Comparing published answers with the actuals that follow."""
