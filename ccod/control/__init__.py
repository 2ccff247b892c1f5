"""Private. The round, its safety limits, the verdict on a change, and the daemon."""
