"""The likelihoods and their updates. Nothing here decides how many emitters there are."""
