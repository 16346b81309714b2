"""A study without a model: designs are suggested, built and measured, and then recorded."""
