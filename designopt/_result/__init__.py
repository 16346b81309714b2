"""The result folder: writing it, reading it, and what it says. Nothing here runs a model."""
