"""Open polling with unbounded queues and a branching discipline (Resing, 1993).

One law of motion covers routing, batch arrivals, polling tables and global gating.
"""
