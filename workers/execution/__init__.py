"""What a worker does: take a task, run it, and tidy up."""
