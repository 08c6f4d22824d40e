"""Signing in, second factors and passwords."""
