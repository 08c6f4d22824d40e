"""What staff do about a mistake, and previews of its effect."""
