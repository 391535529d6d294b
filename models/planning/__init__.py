"""What to build: investment, risk measures, decomposition, robust planning and reliability."""
