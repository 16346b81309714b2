"""Physics only: pure functions on arrays, in SI units."""
