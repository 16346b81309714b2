"""Design-space search for mechanical engineers."""
