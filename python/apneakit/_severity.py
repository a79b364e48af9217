"""The grades of sleep apnea."""

SEVERITIES = ["normal", "mild", "moderate", "severe"]
# The AHI from which each grade after the first begins.
SEVERITY_LIMITS = (5, 15, 30)
