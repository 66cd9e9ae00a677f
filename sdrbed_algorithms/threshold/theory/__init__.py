"""The theory of threshold control. Only `solve` imports it, and no agent does."""
