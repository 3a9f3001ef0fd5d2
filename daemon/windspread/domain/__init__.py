"""The nouns: fleets, areas, settings, updates, actuals and history, and the rule of what a value may be."""
