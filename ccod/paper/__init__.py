"""Private. The method of Tekgul et al.: Algorithm 1, its Gaussian processes and its baselines.

Read `hybrid.py` first. `user_model.py` puts the same processes to work on a live network.
"""
