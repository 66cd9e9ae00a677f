"""Finds and keeps a common time and frequency over the air, on `usrp` and `iq` alike."""
