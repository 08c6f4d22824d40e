"""Forms and fields that the portal and the console share."""
