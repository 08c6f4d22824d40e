"""Saving what is due: a pass over closed and corrected days, and then over invoice periods that are over."""
