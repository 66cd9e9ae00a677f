"""One run: carrying it out, its store, its summary and its theory."""
