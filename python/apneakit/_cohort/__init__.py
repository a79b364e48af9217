"""Many nights at once: finding them, the processes that work on them, and their results."""
