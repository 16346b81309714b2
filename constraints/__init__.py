"""Per model, the limits that a study can name."""
