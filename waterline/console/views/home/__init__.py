"""The dashboard, search, and the digest."""
