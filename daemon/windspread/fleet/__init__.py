"""The nouns: fleets and their settings, updates, actuals and history."""
