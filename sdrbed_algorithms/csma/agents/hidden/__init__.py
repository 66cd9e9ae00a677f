"""Finding hidden terminals, and keeping clear of them by messages."""
