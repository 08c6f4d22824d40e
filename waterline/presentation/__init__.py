"""What the console, the portal and the reports share. Charts, tables, formats and words need no Django."""
