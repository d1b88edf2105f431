"""The noise models, one file a kind. `interface` says what each must give."""
