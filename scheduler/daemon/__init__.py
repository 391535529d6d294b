"""The long-running service: clock, workers, the loop around the controller, and its metrics."""
