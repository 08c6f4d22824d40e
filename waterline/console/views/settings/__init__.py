"""The seller, staff, keys and the audit."""
