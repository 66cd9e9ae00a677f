"""What travels between processes, and how it is addressed, secured and delivered."""
