"""What several families need, built on the public API."""
