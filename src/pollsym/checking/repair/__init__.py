"""The search for single edits that mend a refuted formula."""
