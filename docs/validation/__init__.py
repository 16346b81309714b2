"""Generates docs/validation.md: `python -m docs.validation`."""
