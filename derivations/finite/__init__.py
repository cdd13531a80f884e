"""Polling with finite buffers and routing (Grasman, Olsen and Birge), for any mix of disciplines."""
