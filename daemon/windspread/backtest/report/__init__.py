"""The scores as one page that opens offline."""
