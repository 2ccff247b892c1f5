"""Private. The settings file: one module for each group of sections."""
