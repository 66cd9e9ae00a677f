"""`control.via: air`: messages and acknowledgements as frames, built on `Radio` alone."""
