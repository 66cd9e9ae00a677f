from sdrbed.cli import main

main()
