"""From tables to series, and from series to a history."""
