"""Two daemons that serve the same fleets, of which one answers."""
