"""A bank's statements."""
