"""The streaming monitor, and what feeds it."""
