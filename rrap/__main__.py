from rrap.cli.main import main

main()
