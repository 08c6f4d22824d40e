"""Price lists and their versions, and finding a day's prices."""
