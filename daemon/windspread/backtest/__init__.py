"""Walk-forward evidence: how a model would have done on a history."""
