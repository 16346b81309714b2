"""From designs to outputs, margins and feasibility."""
