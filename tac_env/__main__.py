from tac_env.cli import main

main()
