"""Designs that the user names, in a table or as a sweep, evaluated without a search."""
