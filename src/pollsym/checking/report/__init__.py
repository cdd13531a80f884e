"""Verdicts for a reader: in a terminal, as a web page, in LaTeX, and as the page of errata."""
