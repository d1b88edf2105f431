"""The interfaces that plugins implement, and the data that pass through them."""
