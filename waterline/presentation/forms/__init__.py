"""Forms that the portal and the console share."""
