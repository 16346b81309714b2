"""From a front to one design that can be made."""
