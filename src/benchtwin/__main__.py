from benchtwin.cli.main import main

main()
