from sdrbed.cli import main
from sdrbed_core.system.shadowing import refuse_hidden_packages

try:
    refuse_hidden_packages()  # `python -m` looks in the working folder first
except ImportError as error:
    raise SystemExit(f"Error: {error}") from None
main()
