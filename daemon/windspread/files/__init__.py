"""Files that people bring and take away: configuration, history, and scenarios for solvers."""
