"""Screening a night: the call, its result, and the models that it uses."""
