"""From text to syntax trees. This knows LaTeX and no queueing theory, and it never runs TeX."""
