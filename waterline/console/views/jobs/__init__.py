"""Imports, and the progress of any job."""
