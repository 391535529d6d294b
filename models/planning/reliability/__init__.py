"""How much load a site fails to serve, by sequential Monte Carlo simulation."""
