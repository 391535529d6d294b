"""Two-stage robust optimisation by nested column-and-constraint generation. It knows matrices, not devices."""
