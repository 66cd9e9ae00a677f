"""Other tools' files of gains and positions, each told by its content."""
