"""Simpler methods, fitted on the same history as the model, for it to be measured against."""
