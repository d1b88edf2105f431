"""Snapshots in, an Estimate out: input checks, batches and warnings."""
