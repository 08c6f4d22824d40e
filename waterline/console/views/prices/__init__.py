"""Price lists and resources."""
