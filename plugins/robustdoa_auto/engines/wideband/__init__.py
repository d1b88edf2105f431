"""`auto` on wideband data: one mixture model for all time-frequency points."""
