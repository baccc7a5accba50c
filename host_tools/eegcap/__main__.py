from eegcap.cli import main

main()
