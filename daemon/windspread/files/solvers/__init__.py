"""Scenarios in the forms that solvers read."""
