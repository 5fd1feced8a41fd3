"""Residence times: how long a neighbour stays.

A *contact* is one particle and one of its neighbours. A *visit* is a stretch of frames for which a
contact is within ``r_out``, and its *stay* is the part from its first frame within ``r_in``.
"""
