"""Filters, beat detection and respiration."""
