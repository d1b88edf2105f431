"""A study's results: stored blocks, metrics, tables and plots."""
