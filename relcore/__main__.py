from relcore.cli.main import main

main()
