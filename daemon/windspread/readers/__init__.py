"""Reads history as operators have it. `reader.py` lists the stages."""
