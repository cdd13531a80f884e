"""Verdicts on printed formulas, computed against values that do not share their algebra."""
