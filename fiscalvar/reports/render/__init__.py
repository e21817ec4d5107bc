"""Blocks as HTML, CSV and LaTeX, and in a terminal."""
