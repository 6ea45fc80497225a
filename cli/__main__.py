"""`python -m reliefzoo.cli`"""

from reliefzoo.cli.app import main

main()
