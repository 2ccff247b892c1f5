"""Private. Differential evolution, the live planner and the paper's algorithm."""
