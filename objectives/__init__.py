"""Per model, the figures of merit that a study can name."""
