"""One engine for each kind of input. Each gives the search the fits that it asks for."""
