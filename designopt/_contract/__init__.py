"""What any model is made of. `designopt` exports these parts, and the built-in models use no others."""
