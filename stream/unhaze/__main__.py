from unhaze.cli.app import main

main()
