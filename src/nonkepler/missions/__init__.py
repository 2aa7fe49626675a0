"""Mission files in, verified results out."""
