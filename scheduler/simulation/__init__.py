"""The simulated plants and their faults."""
