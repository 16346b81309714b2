"""Per model, the objectives that a study can name."""
