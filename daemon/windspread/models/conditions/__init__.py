"""The condition of each site's meter and forecast feed: faults found in a history, and their repair."""
