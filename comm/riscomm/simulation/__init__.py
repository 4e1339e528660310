"""Monte Carlo runs: a scenario in, rates out."""
