"""Verdicts: each formula is tried in the systems of its model, under every reading that is allowed."""
