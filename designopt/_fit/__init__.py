"""Finds inputs of a model from measurements of its outputs.

A *point* holds one value for each free input. A *measurement* is one filled cell of an output column. `slopes` has a
row for each measurement and a column for each free input. `noise` is the standard deviation of each measurement.
"""
