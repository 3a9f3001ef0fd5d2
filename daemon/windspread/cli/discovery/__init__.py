"""What `listen` does: `survey` sums up the numbers that a plant publishes, and `proposal` turns them into meters."""
