"""The search: drivers propose points, and a session evaluates and stores them."""
