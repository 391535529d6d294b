"""Runs a site: the jobs of the three levels, the controller that issues them, and a simulated plant."""
