"""What a model is made of. Built-in models and users' own plug in through the same parts."""
