"""Programs that talk to a running daemon: the subscriber, and the replay of a history."""
