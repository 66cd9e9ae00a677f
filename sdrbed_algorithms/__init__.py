"""The built-in algorithm families. Like any plug-in, they import `sdrbed` alone."""
