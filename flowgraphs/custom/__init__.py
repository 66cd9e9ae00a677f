"""Users' own flowgraphs as the PHY, under GNU Radio's scheduler."""
