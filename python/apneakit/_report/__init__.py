"""A screening result as figures, a page, a table and annotations."""
