"""The Python interface. It stands on all other layers, and only the command line stands on it."""
