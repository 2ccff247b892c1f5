"""Adjusts a sample of users until it gives the counters that were measured.

`tally` sorts the users into bins, `targets` states each counter as a ratio of sums over those bins,
`misfit` says how improbable the misses are, and `solver` finds the most probable users.
"""
