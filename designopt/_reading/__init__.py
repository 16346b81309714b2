"""The one way in for text files, quantities and tables."""
