"""What the console shows, as JSON for the scripts in ../page."""
