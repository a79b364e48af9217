"""Training the monitor's causal model."""
