"""The sections of a scenario, each checked on its own."""
