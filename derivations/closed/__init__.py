"""Closed polling networks, after Altman and Yechiali, "Polling in a closed network" (1993)."""
