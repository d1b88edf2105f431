"""Running trials in this process, in worker processes or on a cluster."""
