"""`sdrbed doctor`: checks a machine, and says how to mend each fault."""
