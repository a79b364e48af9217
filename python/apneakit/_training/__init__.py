"""Turns labelled nights into a screening model with its card."""
