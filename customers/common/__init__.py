"""What every app shares: errors, money, the lock, bulk writes, options and the audit record."""
