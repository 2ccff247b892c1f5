"""Private. What predicts SINR for settings not yet tried."""
