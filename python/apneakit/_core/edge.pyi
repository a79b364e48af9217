"""Networks and their compiler."""
