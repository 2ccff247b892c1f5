"""Private. Cells, settings, reports, SINR and the objective: pure arrays, no I/O."""
