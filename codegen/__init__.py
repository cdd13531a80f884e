"""Turns derivations into NumPy source and LaTeX. It knows no queueing theory."""
