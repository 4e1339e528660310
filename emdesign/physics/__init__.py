"""What is simulated, as frozen types and pure functions. SI units, exp(+jωt)."""
