"""Users' files of gains, positions and arrivals. Every format becomes a `Table`."""
