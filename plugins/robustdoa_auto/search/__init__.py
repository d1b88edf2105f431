"""The policy: which emitters to propose, which to accept, and when to stop."""
