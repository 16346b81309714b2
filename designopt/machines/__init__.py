"""The built-in machines, a folder each. They use only what your own model can use, so a copy of one is a good start.

The names in each folder's `__all__` are public, and a study can name any model among them.
"""
