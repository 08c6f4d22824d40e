"""The forms that are too large to stand beside their view, or that several views use."""
