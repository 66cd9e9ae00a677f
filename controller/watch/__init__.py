"""The live page, of `run --watch` and `controller --watch`. It only reads."""
