"""What runs on the nodes. The theory may import these rules, but never the reverse."""
