"""The interactive report: one HTML file that opens offline."""
