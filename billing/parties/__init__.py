"""The details of the seller and of a customer."""
