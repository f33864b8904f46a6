from retherm.cli.main import main

main()
