"""From a study file to a checked, frozen `Study`."""
