"""The built-in models: each module binds physics from `designopt.models` to names, units and drawings."""
