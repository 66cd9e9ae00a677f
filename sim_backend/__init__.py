"""Channel models, the packet medium and the IQ air."""
