"""The law itself, written out in the symbols of one model.

motion    a service, a visit and a gap, as substitutions into the generating function
delays    the transforms of the wait, the length and the cycle, from that at polling instants
admitted  the generating function after a buffer has turned its overflow away
ring      what holds for any number of queues: the conservation law, global gating, and their limits
"""
