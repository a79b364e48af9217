"""Screening a night."""
