"""Heart-rate variability and oximetry."""
