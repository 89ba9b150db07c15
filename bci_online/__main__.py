from bci_online.cli import main

main()
