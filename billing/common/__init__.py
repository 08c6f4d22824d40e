"""Small things that every part of billing uses."""
