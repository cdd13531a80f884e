"""Generic numerical drivers. They know no queueing theory."""
