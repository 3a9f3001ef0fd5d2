"""Speed as ratios to peers in the same run, and accuracy on a folder of histories. See docs/benchmarks.md."""
