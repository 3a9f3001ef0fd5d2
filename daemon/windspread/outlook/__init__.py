"""From a model and an update to distributions, scenarios, reserves and ramps."""
