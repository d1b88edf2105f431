"""What to simulate: scenarios, their scenes, and the methods to run on them."""
