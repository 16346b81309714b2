"""The page template, styles and scripts that a report inlines."""
