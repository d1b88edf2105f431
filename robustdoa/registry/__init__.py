"""Finding plugins: hooks, entry points and plugin files."""
