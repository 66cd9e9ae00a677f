"""The burst modem: all that is done once for each frame, between bytes and filtered samples."""
