"""The daily revenue that the revenue basis rests on: which days are missing, and whose reports look wrong."""
