"""Figures for files and notebooks. Only `files` and `sample` can be imported without matplotlib."""
